//! Which constraints share a column.
//!
//! The solver keeps some fifteen tables with a row for each stage and a column for each constraint, so
//! a constraint for each stage would take memory as the square of the horizon. Constraints that are alike
//! and hold one after another are therefore one to the solver, which varies with the stage.

use std::collections::{HashMap, VecDeque};
use std::ops::RangeInclusive;

use crate::api::{Constraint, Description, Diagnosis, Entry, Output};

/// Fewer constraints than this keep a column each. They take little memory, and are then scaled each in
/// its own units.
const LEAST_MEMBERS: usize = 64;

/// The column of each of a game's constraints.
#[derive(Clone, Debug)]
pub struct Packing {
    /// For each constraint, its column and its stages.
    places: Vec<(usize, RangeInclusive<usize>)>,
    /// For each column, its constraints in the order of their stages. Columns are in the order of
    /// their first constraints, so those of helpers stay last.
    members: Vec<Vec<usize>>,
}

/// What the constraints of a column have in common.
#[derive(PartialEq, Eq, Hash)]
struct Kind<'a> {
    is_equality: bool,
    players: &'a [usize],
    shares: Vec<u64>,
    /// The variables of each derivative.
    derivatives: Vec<(usize, Option<usize>)>,
    /// The bits of its only derivative, if that is constant: a bound must stay a bound.
    slope: Option<u64>,
}

impl Packing {
    /// A packing of the first `own` constraints of `game`, unless it would save nothing.
    pub fn new(game: &Description, own: usize) -> Option<Self> {
        let count = game.constraints.len();
        if own < LEAST_MEMBERS {
            return None;
        }
        let mut heads: Vec<_> = (0..count).collect();
        let chains: Vec<_> = chains(game, own).filter(|it| it.len() >= LEAST_MEMBERS).collect();
        for chain in &chains {
            chain.iter().for_each(|&member| heads[member] = chain[0]);
        }
        let mut chains: HashMap<_, _> = chains.into_iter().map(|it| (it[0], it)).collect();
        let firsts = (0..count).filter(|&index| heads[index] == index);
        let members: Vec<_> = firsts.map(|i| chains.remove(&i).unwrap_or(vec![i])).collect();
        let mut places: Vec<_> = game.constraints.iter().map(|it| (0, it.stages.clone())).collect();
        for (column, members) in members.iter().enumerate() {
            members.iter().for_each(|&member| places[member].0 = column);
        }
        (members.len() < count).then_some(Self { places, members })
    }

    /// The constraints of each column.
    pub(super) fn members(&self) -> &[Vec<usize>] {
        &self.members
    }

    pub(super) fn column(&self, constraint: usize) -> usize {
        self.places[constraint].0
    }

    /// The position, among the members of a column, of the one that holds at `stage` or nearest to it.
    pub(super) fn position_at(&self, column: usize, stage: usize) -> usize {
        let has_begun = |&member: &usize| *self.places[member].1.start() <= stage;
        self.members[column].partition_point(has_begun).saturating_sub(1)
    }

    /// That member.
    pub(super) fn member_at(&self, column: usize, stage: usize) -> usize {
        self.members[column][self.position_at(column, stage)]
    }

    /// The columns as constraints, from those of `game`.
    pub(super) fn constraints(&self, game: &Description) -> Vec<Constraint> {
        let column = |members: &Vec<usize>| {
            let [first, last] = [0, members.len() - 1].map(|i| &game.constraints[members[i]]);
            let mut packed =
                Constraint { price: first.price.map(|it| self.column(it)), ..first.clone() };
            if members.len() > 1 {
                packed.name = format!("{}, or its like at that stage", first.name);
                packed.stages = *first.stages.start()..=*last.stages.end();
                let each = members.iter().map(|&member| &game.constraints[member]);
                packed.members = each.map(|it| (*it.stages.start(), it.name.clone())).collect();
            }
            packed
        };
        self.members.iter().map(column).collect()
    }

    /// Has a diagnosis name the constraint, in place of its column.
    pub(super) fn unpack_diagnosis(&self, diagnosis: &mut Option<Diagnosis>) {
        if let Some(Diagnosis { constraint: Some(column), stage, .. }) = diagnosis {
            *column = self.member_at(*column, stage.unwrap_or_default());
        }
    }

    /// Gives rows of `width` columns one for each of the first `own` constraints. It allocates nothing
    /// if there is room for the rows in both forms.
    pub(super) fn unpack(&self, rows: &mut Vec<f64>, width: usize, own: usize) {
        let (packed, count) = (rows.len(), rows.len() / width);
        rows.resize(count * own + packed, 0.0);
        rows.copy_within(..packed, count * own);
        rows[..packed].fill(0.0);
        for (stage, constraint, column) in self.cells(own, count) {
            rows[stage * own + constraint] = rows[count * own + stage * width + column];
        }
        rows.truncate(count * own);
    }

    /// The reverse of that.
    pub(super) fn pack(&self, rows: &[f64], width: usize, own: usize) -> Vec<f64> {
        let count = rows.len() / own;
        let mut packed = vec![0.0; count * width];
        for (stage, constraint, column) in self.cells(own, count) {
            packed[stage * width + column] = rows[stage * own + constraint];
        }
        packed
    }

    /// Each stage below `count` of each of the first `own` constraints, with it and its column.
    fn cells(&self, own: usize, count: usize) -> impl Iterator<Item = (usize, usize, usize)> {
        self.places[..own].iter().enumerate().flat_map(move |(constraint, (column, stages))| {
            stages.clone().take_while(move |&k| k < count).map(move |k| (k, constraint, *column))
        })
    }
}

/// Runs of hard constraints of one kind, each of which begins at the stage after the one before ends.
/// Those of the terminal stage have other derivatives, and stay out.
fn chains(game: &Description, own: usize) -> impl Iterator<Item = Vec<usize>> {
    let mut derivatives = vec![Vec::new(); game.constraints.len()];
    let varying = game.stage_pattern.varying.iter().map(|&entry| (entry, None));
    let constant = game.stage_pattern.constant.iter().map(|&(entry, value)| (entry, Some(value)));
    for (entry, value) in varying.chain(constant) {
        if let Output::Constraint(constraint) = entry.output {
            derivatives[constraint].push((variables(entry), value));
        }
    }
    let may_share = |&index: &usize| {
        let Constraint { stages, price, .. } = &game.constraints[index];
        price.is_none() && !stages.is_empty() && *stages.end() < game.horizon
    };
    let mut order: Vec<_> = (0..own).filter(may_share).collect();
    order.sort_by_key(|&index| game.constraints[index].stages.start());
    let (mut chains, mut waiting) =
        (Vec::<Vec<usize>>::new(), HashMap::<_, HashMap<_, VecDeque<_>>>::new());
    for index in order {
        let Constraint { is_equality, stages, players, shares, .. } = &game.constraints[index];
        let mut own: Vec<_> = derivatives[index].iter().map(|&(variables, _)| variables).collect();
        own.sort_unstable();
        let kind = Kind {
            is_equality: *is_equality,
            players,
            shares: shares.iter().map(|share| share.to_bits()).collect(),
            derivatives: own,
            slope: match derivatives[index][..] {
                [(_, value)] => value.map(f64::to_bits),
                _ => None,
            },
        };
        let by_stage = waiting.entry(kind).or_default();
        let chain = by_stage.get_mut(stages.start()).and_then(VecDeque::pop_front);
        let chain = chain.unwrap_or(chains.len());
        chains.resize(chains.len().max(chain + 1), Vec::new());
        chains[chain].push(index);
        by_stage.entry(stages.end() + 1).or_default().push_back(chain);
    }
    chains.into_iter()
}

/// The variables of a derivative, the lesser first.
pub(super) fn variables(Entry { first, second, .. }: Entry) -> (usize, Option<usize>) {
    second.map_or((first, None), |second| (first.min(second), Some(first.max(second))))
}
