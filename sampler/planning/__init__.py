"""What block dynamics needs beside the paper's steps: parameters, defaults, memory, time and the trials to run."""
