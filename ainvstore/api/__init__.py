"""The functions and classes that `ainvstore` exports."""
