"""The compiled searches that put vehicles on the roads."""
