"""Reading draws. `named` and `tables` find `Rows` in any source, and `spins` and `beside` turn them into `Draws`."""
