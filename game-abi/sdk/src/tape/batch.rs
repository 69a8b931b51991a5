//! A tape that evaluates many stages at once: its registers, and how stages get in and out.

use super::Data;
use super::kernel::{BLOCK, Operands, Register, Registers};
use super::lanes::{InstructionSet, Job, Path, Quad};
use super::schedule::{Action, Instruction, Output, Schedule};
use crate::graph::{Function, Leaf, ListId, item, knots_passed};
use crate::manual::Stages;

/// Outputs leave four at a time, as tiles of four stages that are transposed in registers.
const TILE: usize = 4;

/// An [`Instruction`] on registers. Sums come in forms that leave out operands which are the unit.
#[derive(Clone, Copy, Debug)]
enum Step {
    /// `p a + q c`
    Linear(Operands),
    /// `p a b + q`
    Product(Operands),
    /// `p a b + q c`
    ProductPlus(Operands),
    /// `p a b + q c d`
    TwoProducts(Operands),
    Select(Operands),
    Apply(Function, Operands),
    SinCos(Operands),
    Pick(ListId, Operands),
    Locate(ListId, Operands),
    Load(Leaf, Register),
    /// The position of a [`Store`].
    Store(u32),
}

/// Writes up to [`TILE`] neighbouring columns of one of the results.
#[derive(Clone, Copy, Debug)]
struct Store {
    result: usize,
    column: usize,
    columns: usize,
    registers: [Register; TILE],
    scales: [f64; TILE],
}

/// Fills two arrays with a row for each stage.
#[derive(Debug)]
pub(crate) struct Batch {
    steps: Vec<Step>,
    stores: Vec<Store>,
    widths: [usize; 2],
    registers: Registers,
    path: Path,
}

impl Batch {
    /// The first `split` outputs make the rows of the first array, and the rest of the second.
    pub fn new(schedule: &Schedule, split: usize, path: Path) -> Self {
        let (first, second) = schedule.outputs.split_at(split);
        let groups: Vec<_> = tiles(0, first).chain(tiles(1, second)).collect();
        let mut allocator = Allocator::new(schedule, groups.iter().flat_map(|group| group.2));
        let (mut steps, mut stores, mut done) = (Vec::new(), Vec::new(), 0);
        for (result, column, outputs) in groups {
            let ready = outputs[outputs.len() - 1].ready_after;
            steps.extend(schedule.instructions[done..ready].iter().map(|i| allocator.step(i)));
            done = ready;
            let (mut registers, mut scales) = ([Register::UNIT; TILE], [0.0; TILE]);
            for (i, output) in outputs.iter().enumerate() {
                (registers[i], scales[i]) = (allocator.read(output.value), output.scale);
            }
            steps.push(Step::Store(stores.len() as u32));
            stores.push(Store { result, column, columns: outputs.len(), registers, scales });
        }
        let widths = [first.len(), second.len()];
        Self { steps, stores, widths, registers: allocator.registers, path }
    }

    /// Leaves this many more columns at the end of each row of the first array, for others to fill.
    pub fn leaving(mut self, columns: usize) -> Self {
        self.widths[0] += columns;
        self
    }

    /// The columns of the first array.
    pub fn width(&self) -> usize {
        self.widths[0]
    }

    pub fn run(&mut self, stages: Stages<'_>, data: &Data, results: [&mut [f64]; 2]) {
        self.run_weighted(stages, &[], data, results);
    }

    /// Runs a tape that reads `weights`, each with a row for each stage.
    pub fn run_weighted(
        &mut self,
        stages: Stages<'_>,
        weights: &[&[f64]],
        data: &Data,
        results: [&mut [f64]; 2],
    ) {
        self.path.run(Run { batch: self, stages, weights, data, results });
    }
}

/// Covers `outputs` with groups of [`TILE`], each with its first column. The last group overlaps
/// the one before it, rather than being short.
fn tiles(result: usize, outputs: &[Output]) -> impl Iterator<Item = (usize, usize, &[Output])> {
    (0..outputs.len()).step_by(TILE).map(move |start| {
        let end = outputs.len().min(start + TILE);
        let start = end.saturating_sub(TILE);
        (result, start, &outputs[start..end])
    })
}

/// Gives each value a register, and takes it back after the value's last use, so that a long tape
/// stays in the first-level cache.
struct Allocator {
    registers: Registers,
    homes: Vec<Register>,
    uses_left: Vec<u32>,
    free: Vec<Register>,
}

impl Allocator {
    fn new<'a>(schedule: &Schedule, stored: impl Iterator<Item = &'a Output>) -> Self {
        let mut uses_left = vec![0; schedule.value_count];
        let operands = schedule.instructions.iter().flat_map(|instruction| instruction.operands);
        // The unit has one use more than it will get, and so keeps its register.
        for value in operands.chain(stored.map(|output| output.value)).chain([0]) {
            uses_left[value as usize] += 1;
        }
        let homes = vec![Register::UNIT; schedule.value_count];
        Self { registers: Registers::new(), homes, uses_left, free: Vec::new() }
    }

    fn read(&mut self, value: u32) -> Register {
        let home = self.homes[value as usize];
        self.uses_left[value as usize] -= 1;
        if self.uses_left[value as usize] == 0 {
            self.free.push(home);
        }
        home
    }

    fn write(&mut self, value: u32) -> Register {
        let home = self.free.pop().unwrap_or_else(|| self.registers.add());
        self.homes[value as usize] = home;
        home
    }

    fn step(&mut self, instruction: &Instruction) -> Step {
        let registers = instruction.operands.map(|value| self.read(value));
        let mut results = [Register::UNIT; 2];
        for (value, home) in
            (instruction.result..).zip(&mut results[..instruction.action.results()])
        {
            *home = self.write(value);
        }
        let operands = Operands { results, registers, factors: instruction.factors };
        match instruction.action {
            Action::Load(leaf) => Step::Load(leaf, results[0]),
            Action::Sum => match registers.map(|register| register == Register::UNIT) {
                [_, true, _, true] => Step::Linear(operands),
                [_, _, true, true] => Step::Product(operands),
                [_, _, _, true] => Step::ProductPlus(operands),
                _ => Step::TwoProducts(operands),
            },
            Action::Select => Step::Select(operands),
            Action::Apply(function) => Step::Apply(function, operands),
            Action::SinCos => Step::SinCos(operands),
            Action::Pick(list) => Step::Pick(list, operands),
            Action::Locate(list) => Step::Locate(list, operands),
        }
    }
}

struct Run<'a> {
    batch: &'a mut Batch,
    stages: Stages<'a>,
    weights: &'a [&'a [f64]],
    data: &'a Data,
    results: [&'a mut [f64]; 2],
}

impl Job for Run<'_> {
    #[inline(always)]
    fn run<S: InstructionSet>(mut self, simd: S) {
        for start in (0..self.stages.count).step_by(BLOCK) {
            match self.stages.count - start {
                // A constant count gets loops without tests.
                BLOCK.. => self.block(simd, start, BLOCK),
                count => self.block(simd, start, count),
            }
        }
    }
}

impl Run<'_> {
    /// Evaluates `count` stages from row `start` on.
    #[inline(always)]
    fn block<S: InstructionSet>(&mut self, simd: S, start: usize, count: usize) {
        let Batch { steps, stores, widths, registers, .. } = self.batch;
        let Stages { first, count: rows, states, controls } = self.stages;
        let (state_count, control_count) = (states.len() / rows, controls.len() / rows);
        macro_rules! compute {
            ($operands:ident, |$factors:pat_param, $values:pat_param| $results:expr) => {
                registers.compute(
                    simd,
                    $operands,
                    count,
                    #[inline(always)]
                    |$factors, $values| $results,
                )
            };
        }
        // One loop for each function, so that its constants are loaded once.
        macro_rules! apply {
            ($function:ident, $operands:ident, $($name:ident)*) => {
                match $function {$(
                    Function::$name => compute!($operands, |[p, q], [a, _, c, _]| {
                        [(p * a).apply(Function::$name, q * c)]
                    }),
                )*}
            };
        }
        for step in steps.iter() {
            match step {
                Step::Linear(x) => compute!(x, |[p, q], [a, _, c, _]| [p.mul_add(a, q * c)]),
                Step::Product(x) => compute!(x, |[p, q], [a, b, ..]| [(p * a).mul_add(b, q)]),
                Step::ProductPlus(x) => {
                    compute!(x, |[p, q], [a, b, c, _]| [(p * a).mul_add(b, q * c)]);
                }
                Step::TwoProducts(x) => {
                    compute!(x, |[p, q], [a, b, c, d]| [(p * a).mul_add(b, q * c * d)]);
                }
                Step::Select(x) => {
                    compute!(x, |[p, q], [a, b, c, _]| [b.equals(b.all(0.0)).select(q * c, p * a)]);
                }
                Step::Apply(function, x) => apply!(function, x,
                    Divide Max Below AtMost Equals Pow Atan2
                    Abs Sqrt Exp Ln Tanh Sigmoid Sin Cos Tan Atan
                    Asin Acos Sinh Cosh Erf Log1p Expm1 Softplus Floor
                ),
                Step::SinCos(x) => compute!(x, |[p, _], [a, ..]| (p * a).sin_cos()),
                Step::Pick(list, x) => {
                    let items = &self.data.lists[*list as usize];
                    compute!(x, |[p, _], [a, ..]| [(p * a).map(|index| item(items, index))]);
                }
                Step::Locate(list, x) => {
                    let knots = &self.data.lists[*list as usize];
                    compute!(x, |[p, _], [a, ..]| [(p * a).map(|at| knots_passed(knots, at))]);
                }
                Step::Load(leaf, register) => {
                    let used = count.next_multiple_of(S::F64_LANES);
                    let (lanes, spare) = registers.lanes_mut(*register)[..used].split_at_mut(count);
                    match *leaf {
                        Leaf::State(i) => column(lanes, states, state_count, start, i),
                        Leaf::Control(i) => column(lanes, controls, control_count, start, i),
                        Leaf::Table(i) => {
                            column(lanes, &self.data.tables[i as usize], 1, first + start, 0)
                        }
                        Leaf::Input(i) => lanes.fill(self.data.inputs[i as usize]),
                        Leaf::Solved(i) => {
                            column(
                                lanes,
                                &self.data.solved,
                                self.data.solved_width,
                                first + start,
                                i,
                            );
                        }
                        Leaf::Weight(array, i) => {
                            let weights = self.weights[array as usize];
                            column(lanes, weights, weights.len() / rows, start, i);
                        }
                        Leaf::Costate(..) => unreachable!("costates are placed among the weights"),
                        Leaf::Stage => {
                            (first + start..).zip(&mut *lanes).for_each(|(k, x)| *x = k as f64);
                        }
                    }
                    // Spare lanes repeat a real stage, and so never take a slow path of their own.
                    spare.fill(lanes[0]);
                }
                Step::Store(position) => {
                    let store = &stores[*position as usize];
                    let width = widths[store.result];
                    let rows = &mut self.results[store.result][start * width..][..count * width];
                    store.write(simd, registers, rows, width, count);
                }
            }
        }
    }
}

/// Copies a column of a row-major array, from row `start` on.
#[inline(always)]
fn column(lanes: &mut [f64], rows: &[f64], width: usize, start: usize, column: u32) {
    let numbers = &rows[start * width + column as usize..];
    for (row, lane) in lanes.iter_mut().enumerate() {
        *lane = numbers[row * width];
    }
}

impl Store {
    #[inline(always)]
    fn write<S: InstructionSet>(
        &self,
        simd: S,
        registers: &Registers,
        rows: &mut [f64],
        width: usize,
        count: usize,
    ) {
        let [a, b, c, d] = self.registers;
        let sources =
            [registers.lanes(a), registers.lanes(b), registers.lanes(c), registers.lanes(d)];
        let [a, b, c, d] = sources;
        let tiled = if self.columns == TILE { count.min(BLOCK) / TILE } else { 0 };
        let mut rest = &mut *rows;
        for i in 0..tiled {
            let columns = [quad(a, i), quad(b, i), quad(c, i), quad(d, i)];
            let mut next = || self.take_row(&mut rest, width);
            simd.transpose(columns, &self.scales, [next(), next(), next(), next()]);
        }
        for row in tiled * TILE..count {
            for i in 0..self.columns.min(TILE) {
                rows[row * width + self.column + i] = self.scales[i] * sources[i][row];
            }
        }
    }

    /// Takes a row off `rows`, and returns the part of it that this store writes.
    #[inline(always)]
    fn take_row<'a>(&self, rows: &mut &'a mut [f64], width: usize) -> &'a mut Quad {
        let (row, rest) = std::mem::take(rows).split_at_mut(width);
        *rows = rest;
        &mut row[self.column..][..TILE].as_chunks_mut().0[0]
    }
}

#[inline(always)]
fn quad(lanes: &[f64; BLOCK], index: usize) -> &Quad {
    &lanes.as_chunks().0[index]
}
