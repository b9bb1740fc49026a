"""What every package needs: files, checks of arguments, progress and parallel work."""
