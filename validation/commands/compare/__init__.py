"""`pspin compare`: several sources on one model, each judged by its draws alone."""
