"""Store and forward: what the MQTT and PostgreSQL outputs have in common."""
