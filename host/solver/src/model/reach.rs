//! The states that a player can move.

use std::ops::Range;

use crate::api::{Description, Output};

/// For each player, a range of states that holds all that it can ever move while the others stand
/// still, and that moves none outside it. For a robot among robots it is that robot's own states.
///
/// Entries that name nothing in `game` are ignored.
pub(crate) fn reaches(game: &Description) -> Vec<Range<usize>> {
    let states = game.state_count();
    let mut moved = vec![0..0; states + game.control_count()];
    for entry in game.stage_pattern.entries() {
        let Output::State(state) = entry.output else { continue };
        for variable in std::iter::once(entry.first).chain(entry.second) {
            if let Some(range) = moved.get_mut(variable).filter(|_| state < states) {
                *range = hull(range.clone(), &(state..state + 1));
            }
        }
    }
    let reach = |owned: Range<usize>| {
        let mut reach = moved[states..][owned].iter().fold(0..0, hull);
        loop {
            let wider = moved[reach.clone()].iter().fold(reach.clone(), hull);
            if wider == reach {
                return reach;
            }
            reach = wider;
        }
    };
    game.control_ranges().map(reach).collect()
}

fn hull(a: Range<usize>, b: &Range<usize>) -> Range<usize> {
    match (a.is_empty(), b.is_empty()) {
        (_, true) => a,
        (true, _) => b.clone(),
        _ => a.start.min(b.start)..a.end.max(b.end),
    }
}
