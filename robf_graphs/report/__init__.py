"""Pictures, pages and sentences about solutions."""
