//! A typed HPF program to SPMD Rust.
