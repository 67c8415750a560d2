//! Every procedure against a plain serial model, with random types, shapes and mappings on 1 to 5 processors.

mod combining;
mod model;
mod moving;
mod special;
