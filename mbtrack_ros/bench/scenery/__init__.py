"""The rendered scenes, which `render` draws."""
