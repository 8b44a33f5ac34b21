"""The file format, apart from the classes that it stores."""
