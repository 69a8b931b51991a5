//! Declaring names, and looking them up.

use std::collections::HashMap;
use std::f64::consts::PI;
use std::rc::Rc;

use stagewise_sdk::Real;

use super::{Flow, Frame, Scope};
use crate::function::Function;
use crate::lexer::is_name;
use crate::mistake::{Flaw, Mistake, Span, did_you_mean, quoted};
use crate::node::Node;
use crate::value::{Dependence, Term, Value};

pub(super) struct Name {
    pub meaning: Meaning,
    /// The key at which the file declares it, if it does.
    pub place: Option<String>,
}

#[derive(Clone)]
pub(super) enum Meaning {
    Value(Value),
    /// A position among the definitions.
    Definition(usize),
    /// An input, state or control that is not yet part of the model. Only fixed numbers, such as
    /// the sizes of families, are worked out that early.
    Pending(Dependence),
}

/// The names that every file has.
pub(super) fn given(stage: Real) -> HashMap<Rc<str>, Name> {
    let stage = Term::variable("k", stage, Dependence::Stage);
    let terms = [("k", stage), ("pi", Term::constant(PI)), ("π", Term::constant(PI))];
    terms
        .map(|(name, term)| {
            (name.into(), Name { meaning: Meaning::Value(term.into()), place: None })
        })
        .into()
}

/// The mistake of declaring `name` at `node`, after it was declared at `first`.
pub(super) fn duplicate(name: &str, node: &Node, first: &str) -> Mistake {
    let problem = format!("duplicate name {}: it is already declared at {first}", quoted(name));
    misnamed(name, node, problem)
}

fn misnamed(name: &str, node: &Node, problem: String) -> Mistake {
    let advice = if !node.indices().is_empty() {
        "give each member of a family its indices, as in `x[i]`".into()
    } else if name.ends_with(']') {
        "choose another name, or other indices".into()
    } else if is_name(name) {
        format!("choose another name, such as {}", quoted(&format!("{name}_1")))
    } else {
        "start with a letter, and go on with letters, digits and `_`".into()
    };
    Flaw::new(0..name.len(), problem, advice).within(&node.key(), name)
}

impl Scope<'_> {
    /// Reserves `name`, which `node` introduces.
    pub(super) fn declare(
        &mut self,
        name: &str,
        node: &Node,
        meaning: Meaning,
    ) -> Result<(), Mistake> {
        let shown = quoted(name);
        let problem = if !is_name(name) {
            format!("{shown} cannot be a name in a formula")
        } else if name == "k" {
            "the name `k` would hide the stage index".into()
        } else if name == "pi" {
            "the name `pi` would hide the constant 3.14159...".into()
        } else {
            let earlier = self.names.insert(name.into(), Name { meaning, place: Some(node.key()) });
            let first = earlier.and_then(|earlier| earlier.place);
            return first.map_or(Ok(()), |first| Err(duplicate(name, node, &first)));
        };
        Err(misnamed(name, node, problem))
    }

    /// Reserves the name of an input.
    pub fn announce_input(&mut self, name: &str, node: &Node) -> Result<(), Mistake> {
        if name == "x0" {
            return Err(misnamed(name, node, "the name `x0` stands for the initial state".into()));
        }
        self.declare(name, node, Meaning::Pending(Dependence::Input))
    }

    /// Gives a reserved name its value.
    pub fn bind(&mut self, name: &str, value: Value) {
        if let Some(name) = self.names.get_mut(name) {
            name.meaning = Meaning::Value(value);
        }
    }

    pub fn declares(&self, name: &str) -> bool {
        self.names.get(name).is_some_and(|name| name.place.is_some())
    }

    /// Whether some formula has the name in it.
    pub fn is_mentioned(&self, name: &str) -> bool {
        self.mentioned.contains(name)
    }

    /// What `name` means here: an index, or else what the file declares.
    pub(super) fn meaning(&self, name: &str, span: &Span, frame: Frame) -> Flow<Meaning> {
        if let Some(value) = frame.indices.get(name) {
            return Ok(Meaning::Value(value.clone()));
        }
        match self.names.get(name) {
            Some(known) => Ok(known.meaning.clone()),
            None => frame.fail(
                span,
                format!("unknown name {}", quoted(name)),
                self.advice_on_unknown(name, frame),
            ),
        }
    }

    fn advice_on_unknown(&self, name: &str, frame: Frame) -> String {
        if Function::named(name).is_some() {
            return format!("to call the function, write `{name}(...)`");
        }
        let indices = frame.indices.iter().map(|(name, _)| name);
        let mut known: Vec<_> = self.names.keys().map(|name| &**name).chain(indices).collect();
        known.sort_unstable();
        let product = known.iter().find_map(|left| {
            let right = name.strip_prefix(left).filter(|right| self.declares(right))?;
            Some(format!("to multiply, write {}", quoted(&format!("{left}*{right}"))))
        });
        product.or_else(|| did_you_mean(name, known)).unwrap_or_else(|| match name {
            "t" => "the stage index is `k`; or define `t` under [define]".into(),
            "e" => "write `exp(x)` for a power of e; or define `e` under [define]".into(),
            "i" | "j" => format!("give the index its values, with `for` and `{name} in range(n)`"),
            _ => "declare it as a state, as a player's control, or under [define]".into(),
        })
    }
}
