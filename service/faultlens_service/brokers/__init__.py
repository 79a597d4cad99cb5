"""Samples from MQTT and JetStream, and alarms back to MQTT."""
