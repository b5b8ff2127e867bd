"""All compiled code, with the random streams and the state that it works on."""
