"""An alarm's life in the service: publishing, acknowledging, shelving, and silent plants."""
