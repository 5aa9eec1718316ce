//! Input rules: what a page asks of a value that a person enters, and JSON Schema cannot say. They
//! never judge or change a value that equals the stored one.

pub mod dates;
pub mod trim;
