"""Tools with no physics in them: errors, files, threads, progress and SIMD."""
