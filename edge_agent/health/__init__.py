"""From estimates to a verdict, alarms and the health document."""
