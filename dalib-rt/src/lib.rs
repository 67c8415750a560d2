//! The runtime that hpfc programs link.
