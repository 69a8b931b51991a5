//! A formula as a tree.
//!
//! A run of operators of one rank is a single node, so a tree is only as deep as its formula nests.

use std::rc::Rc;

use crate::function::{Function, Operator};
use crate::lexer::Relation;
use crate::mistake::Span;

/// A part of a formula, and where it stands in the text.
#[derive(Debug)]
pub struct Expression {
    pub kind: Kind,
    pub span: Span,
}

#[derive(Debug)]
pub enum Kind {
    Number(f64),
    Name(Rc<str>),
    Negative(Box<Expression>),
    /// Operators that are applied from left to right.
    Chain(Box<Expression>, Vec<(Operator, Expression)>),
    Call(Function, Vec<Expression>),
    /// A value, and the indices in each pair of square brackets after it.
    Indexed(Box<Expression>, Vec<Vec<Expression>>),
    List(Vec<Expression>),
    /// The list of an item's values, for all the values of some indices.
    Comprehension(Box<Expression>, Vec<Clause>),
    /// A value, and what it is compared with in turn: `a < b <= c`.
    Comparison(Box<Expression>, Vec<Link>),
    Not(Box<Expression>),
    All(Vec<Expression>),
    Any(Vec<Expression>),
}

/// One relation of a comparison, with the value on its right.
#[derive(Debug)]
pub struct Link {
    pub relation: Relation,
    pub sign: Span,
    pub right: Expression,
}

/// A part of `i in range(n), j in range(n) if j != i`.
#[derive(Debug)]
pub enum Clause {
    For(Rc<str>, Expression),
    If(Expression),
}

impl Expression {
    /// The name and the groups of indices of `x`, `x[i]` or `x[i][j]`.
    pub fn as_name(&self) -> Option<(&Rc<str>, &[Vec<Self>])> {
        match &self.kind {
            Kind::Name(name) => Some((name, &[])),
            Kind::Indexed(base, groups) => match &base.kind {
                Kind::Name(name) => Some((name, groups)),
                _ => None,
            },
            _ => None,
        }
    }
}

/// A formula's text and its tree.
#[derive(Debug)]
pub struct Formula {
    pub text: Rc<str>,
    pub root: Expression,
    /// The `for` after it, where that is allowed; or all of a family's `for`.
    pub clauses: Vec<Clause>,
    /// Each name that it reads, in order.
    pub names: Vec<(Rc<str>, Span)>,
}
