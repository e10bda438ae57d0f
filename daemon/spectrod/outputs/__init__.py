"""What leaves the station: notifications, and data for other systems."""
