"""The engines that solve: ``highs`` in this process, and ``julia`` through juliacall."""
