//! Configuration, metrics and logging.
