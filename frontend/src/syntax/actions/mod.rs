//! What the grammar's rules build, and the checks that a loose rule leaves to them.

pub mod declaration;
pub mod directive;
pub mod expression;
pub mod statement;
