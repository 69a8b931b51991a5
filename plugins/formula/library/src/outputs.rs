//! Declares what a file wants reported at each stage.

use std::collections::HashSet;

use stagewise_sdk::select;

use crate::constraints::one_line;
use crate::mistake::{Mistake, quoted};
use crate::node::Node;
use crate::parser::Form;
use crate::scope::{MAX_MEMBERS, Scope};

pub fn define<'a>(file: &Node<'a>, scope: &mut Scope<'a>) -> Result<(), Mistake> {
    let (horizon, mut names) = (scope.horizon, HashSet::new());
    for item in file.get("outputs").iter().flat_map(Node::items) {
        item.text()?;
        let formula = scope.parse(&item, Form::Repeated)?;
        for node in scope.copies(&item, &formula)? {
            let (stem, value) = scope.output(&node, &formula)?;
            if names.len() + value.as_list().map_or(1, |list| list.size) > MAX_MEMBERS {
                return Err(node.mistake(
                    format!("there are more outputs than the limit of {MAX_MEMBERS}"),
                    "use fewer",
                ));
            }
            for (indices, term) in value.leaves() {
                let name = one_line(&stem) + &indices;
                if !names.insert(name.clone()) {
                    return Err(
                        node.mistake(format!("duplicate output {}", quoted(&name)), "list it once")
                    );
                }
                term.gaps.check(0..horizon, || node.key())?;
                // A series may stop before the terminal stage, and then so does the output.
                let is_acting = scope.model.stage().below(horizon as f64);
                let value = if term.gaps.is_empty() {
                    term.value
                } else {
                    select(is_acting, term.value, f64::NAN)
                };
                scope.model.output(name, value);
            }
        }
    }
    Ok(())
}
