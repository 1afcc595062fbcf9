"""Where reports go: MQTT, and files and commands for other systems."""
