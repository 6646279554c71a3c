"""What the user's own vehicles teach: the times of unread links, and how one vehicle varies."""
