"""What agents see: named blocks of features, and the code that writes them into rows."""
