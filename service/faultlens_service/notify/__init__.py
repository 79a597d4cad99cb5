"""Webhooks: what each receiver is owed, and the sending of it."""
