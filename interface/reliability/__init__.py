"""The command ``adequacy``. The folder has another name, since a module would shadow the function."""
