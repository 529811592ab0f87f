"""The techniques that say what is true of some literals, one to a folder."""
