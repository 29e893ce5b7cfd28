"""A run or a sweep as one page. It reads only text files and images, never a checkpoint."""
