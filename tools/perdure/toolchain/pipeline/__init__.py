"""Take each script through the stages, in a child process or from the cache."""
