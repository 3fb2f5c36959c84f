"""The pictures of a sweep: lines along one axis, and maps over two."""
