//! Definitions, put in an order in which each follows those that it uses.

use std::borrow::Cow;
use std::collections::HashMap;

use crate::mistake::{Flaw, Mistake, Span};
use crate::node::Node;
use crate::parser::{self, Expression, Operation};
use crate::scope::{Purpose, Scope};

/// How many names of a long cycle a message lists.
const SHOWN_OF_CYCLE: usize = 8;

struct Definition<'a> {
    name: &'a str,
    node: Node<'a>,
    text: Cow<'a, str>,
    expression: Expression,
}

pub struct Definitions<'a> {
    all: Vec<Definition<'a>>,
    order: Vec<usize>,
}

impl<'a> Definitions<'a> {
    pub fn new(named: Vec<(&'a str, Node<'a>)>) -> Result<Self, Mistake> {
        let all = named.into_iter().map(parse).collect::<Result<Vec<_>, _>>()?;
        Ok(Self { order: order(&all)?, all })
    }

    /// Binds each name in `scope` to the value of its formula.
    pub fn bind(&self, scope: &mut Scope<'a>) -> Result<(), Mistake> {
        for &position in &self.order {
            let Definition { name, node, text, expression } = &self.all[position];
            let term = scope.term(text, expression, Purpose::Stage);
            scope.bind(name, term.map_err(|flaw| node.flawed(flaw))?);
        }
        Ok(())
    }
}

fn parse<'a>((name, node): (&'a str, Node<'a>)) -> Result<Definition<'a>, Mistake> {
    let text = node.formula()?;
    let expression = parser::expression(&text).map_err(|flaw| node.flawed(flaw))?;
    Ok(Definition { name, node, text, expression })
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Progress {
    Waiting,
    Open,
    Placed,
}

/// A depth-first search, with a stack of its own since chains may be long.
fn order(all: &[Definition]) -> Result<Vec<usize>, Mistake> {
    let positions: HashMap<_, _> = all.iter().enumerate().map(|(i, d)| (d.name, i)).collect();
    let visit = |position: usize| (position, all[position].expression.operations.iter());
    let mut progress = vec![Progress::Waiting; all.len()];
    let mut order = Vec::new();

    for root in 0..all.len() {
        let mut path = Vec::from_iter((progress[root] == Progress::Waiting).then(|| visit(root)));
        while let Some((current, operations)) = path.last_mut() {
            let Definition { node, text, .. } = &all[*current];
            progress[*current] = Progress::Open;
            let needed = operations.find_map(|operation| {
                let Operation::Name(span) = operation else { return None };
                let &used = positions.get(&text[span.clone()])?;
                (progress[used] != Progress::Placed).then_some((used, span))
            });
            match needed {
                None => {
                    progress[*current] = Progress::Placed;
                    order.push(*current);
                    path.pop();
                }
                Some((used, span)) if progress[used] == Progress::Open => {
                    let members = path.iter().map(|&(member, _)| member);
                    let names = members.skip_while(|&i| i != used).map(|i| all[i].name);
                    return Err(node.flawed(cycle(names.collect(), span.clone())));
                }
                Some((used, _)) => path.push(visit(used)),
            }
        }
    }
    Ok(order)
}

fn cycle(mut names: Vec<&str>, span: Span) -> Flaw {
    names.push(names[0]);
    if names.len() > SHOWN_OF_CYCLE {
        names.splice(SHOWN_OF_CYCLE - 2..names.len() - 2, ["..."]);
    }
    let advice = "a definition cannot use itself; a value carried between stages is a state";
    Flaw::new(span, format!("the definitions form a cycle: {}", names.join(" -> ")), advice)
}
