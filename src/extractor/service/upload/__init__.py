"""The Extract page, from dropped files to stored values."""
