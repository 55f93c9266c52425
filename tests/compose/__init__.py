"""A package, so that its cluster is taken down before other tests run."""
