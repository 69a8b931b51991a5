//! The plugin for formula files. It is apart from its library, so that a program which links that
//! can export a game of its own.
#![forbid(unsafe_code)]

stagewise_sdk::export!(stagewise_formula::Formulas);
