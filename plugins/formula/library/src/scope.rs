//! The names of a game, and the values of formulas over them.

use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::f64::consts::PI;

use stagewise_sdk::Real;

use crate::function::Function;
use crate::lexer::is_name;
use crate::mistake::{Flaw, Mistake, Span, did_you_mean, quoted};
use crate::node::Node;
use crate::parser::{self, Expression, Operation};

/// How far from whole a count may be, relatively: `0.3/0.1` is not quite 3.
const ROUNDING: f64 = 1e-12;

/// What a value depends on. Each level may also depend on those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Dependence {
    Nothing,
    Stage,
    State,
    Control,
}

/// The value of a name or a formula.
#[derive(Clone, Copy, Debug)]
pub struct Term<'a> {
    pub value: Real,
    pub dependence: Dependence,
    /// The variable to blame for `dependence`.
    through: &'a str,
}

impl<'a> Term<'a> {
    pub fn constant(value: f64) -> Self {
        Self { value: value.into(), dependence: Dependence::Nothing, through: "" }
    }

    pub fn variable(name: &'a str, value: Real, dependence: Dependence) -> Self {
        Self { value, dependence, through: name }
    }
}

/// What a formula is for, which decides what it may depend on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    Stage,
    Terminal,
    Guess,
    Number,
}

impl Purpose {
    /// The rule that `dependence` breaks here, if any, and what to do instead.
    fn objection(self, dependence: Dependence) -> Option<(&'static str, &'static str)> {
        match (self, dependence) {
            (Self::Terminal, Dependence::Control) => Some((
                "a terminal cost cannot use a control",
                "nobody acts at the last stage: move this term to `stage`",
            )),
            (Self::Guess, Dependence::Control) => {
                Some(("a guess cannot use a control", "write it with states, `k` and numbers"))
            }
            (Self::Number, Dependence::Stage | Dependence::State | Dependence::Control) => Some((
                "this must be a fixed number",
                "write it with numbers, and definitions that are numbers",
            )),
            _ => None,
        }
    }
}

pub struct Scope<'a> {
    /// Every name that the file declares, and its key.
    declared: HashMap<&'a str, String>,
    /// The names whose values are known so far.
    terms: HashMap<&'a str, Term<'a>>,
    /// The names that some formula has read.
    used: RefCell<HashSet<&'a str>>,
}

impl<'a> Scope<'a> {
    pub fn new(stage: Real) -> Self {
        let stage = Term::variable("k", stage, Dependence::Stage);
        let terms = [("k", stage), ("pi", Term::constant(PI))].into();
        Self { declared: HashMap::new(), terms, used: RefCell::default() }
    }

    /// Reserves `name`, which `node` introduces.
    pub fn declare(&mut self, name: &'a str, node: &Node) -> Result<(), Mistake> {
        let shown = quoted(name);
        let rename = format!("choose another name, such as {}", quoted(&format!("{name}_1")));
        let (problem, advice) = if !is_name(name) {
            let advice = "start with a letter, and go on with letters, digits and `_`";
            (format!("{shown} cannot be a name in a formula"), advice.into())
        } else if Function::named(name).is_some() {
            (format!("the name {shown} would hide the function {shown}"), rename)
        } else if name == "k" {
            ("the name `k` would hide the stage index".into(), rename)
        } else if name == "pi" {
            ("the name `pi` would hide the constant 3.14159...".into(), rename)
        } else if let Some(first) = self.declared.insert(name, node.key()) {
            (format!("duplicate name {shown}: it is already declared at {first}"), rename)
        } else {
            return Ok(());
        };
        Err(Flaw::new(0..name.len(), problem, advice).within(&node.key(), name))
    }

    pub fn declares(&self, name: &str) -> bool {
        self.declared.contains_key(name)
    }

    pub fn has_used(&self, name: &str) -> bool {
        self.used.borrow().contains(name)
    }

    pub fn bind(&mut self, name: &'a str, term: Term<'a>) {
        self.terms.insert(name, term);
    }

    /// The value of the formula at `node`.
    pub fn formula(&self, node: &Node, purpose: Purpose) -> Result<Real, Mistake> {
        let text = node.formula()?;
        let term = parser::expression(&text).and_then(|parsed| self.term(&text, &parsed, purpose));
        term.map(|term| term.value).map_err(|flaw| node.flawed(flaw))
    }

    /// The value of a formula that must be a finite constant.
    pub fn number(&self, node: &Node) -> Result<f64, Mistake> {
        let value = self.formula(node, Purpose::Number)?.as_constant();
        let not_finite = || node.mistake("is not a finite number", "check the formula's domain");
        value.filter(|value| value.is_finite()).ok_or_else(not_finite)
    }

    pub fn positive_number(&self, node: &Node) -> Result<f64, Mistake> {
        match self.number(node)? {
            value if value > 0.0 => Ok(value),
            value => Err(node.mistake(format!("is {value}"), "give a number above 0")),
        }
    }

    /// The value of a formula that must be a whole number. One beyond `usize` saturates.
    pub fn count(&self, node: &Node) -> Result<usize, Mistake> {
        match self.number(node)? {
            value if value >= 0.0 && (value - value.round()).abs() <= ROUNDING * value => {
                Ok(value.round() as usize)
            }
            value => Err(node.mistake(format!("is {value}"), "give a whole number, 0 or more")),
        }
    }

    /// The value of `expression`, which was parsed from `text`.
    pub fn term(
        &self,
        text: &str,
        expression: &Expression,
        purpose: Purpose,
    ) -> Result<Term<'a>, Flaw> {
        let mut widest = Term::constant(0.0);
        let mut stack = Vec::new();
        for operation in &expression.operations {
            let value = match operation {
                Operation::Number(value) => Real::from(*value),
                Operation::Name(span) => {
                    let term = self.look_up(text, span.clone(), purpose)?;
                    widest = std::cmp::max_by_key(term, widest, |term| term.dependence);
                    term.value
                }
                Operation::Apply(function) => {
                    function.of(stack.drain(stack.len() - function.arity()..).as_slice())
                }
            };
            stack.push(value);
        }
        Ok(Term { value: stack[0], ..widest })
    }

    fn look_up(&self, text: &str, span: Span, purpose: Purpose) -> Result<Term<'a>, Flaw> {
        let name = &text[span.clone()];
        let Some((&known, &term)) = self.terms.get_key_value(name) else {
            let problem = format!("unknown name {}", quoted(name));
            return Err(Flaw::new(span, problem, self.advice_on_unknown(name)));
        };
        self.used.borrow_mut().insert(known);
        let Some((rule, advice)) = purpose.objection(term.dependence) else {
            return Ok(term);
        };
        let problem = if term.through == name {
            format!("{rule}, but uses {}", quoted(name))
        } else {
            format!("{rule}, but {} depends on {}", quoted(name), quoted(term.through))
        };
        Err(Flaw::new(span, problem, advice))
    }

    fn advice_on_unknown(&self, name: &str) -> String {
        let mut known: Vec<_> = self.declared.keys().chain(self.terms.keys()).copied().collect();
        known.sort_unstable();
        let product = known.iter().find_map(|left| {
            let right = name.strip_prefix(left).filter(|right| self.declares(right))?;
            Some(format!("to multiply, write {}", quoted(&format!("{left}*{right}"))))
        });
        let declare = "declare it as a state, as a player's control, or under [define]";
        product.or_else(|| did_you_mean(name, known)).unwrap_or_else(|| {
            match name {
                "t" => "the stage index is `k`; or define `t` under [define]",
                "e" => "write `exp(x)` for a power of e; or define `e` under [define]",
                _ => declare,
            }
            .into()
        })
    }
}
