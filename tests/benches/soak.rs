//! `host serve` and `host batch` under load: `cargo bench --bench soak [-- REQUESTS]`.
//!
//! Each figure is printed beside its target. A wrong, missing or misplaced reply panics, and a
//! missed target fails the run. Fewer requests scale every part down, for a smoke run in which the
//! targets are not enforced. It needs Linux, and the times need an idle machine with two cores.

use std::process::{ExitCode, Stdio};
use std::time::Instant;

use serde_json::{Value, json};
use stagewise_tests::bench::{MERGE_SPREADS, ROBOT_NOISE, disturbed, percentile, seeded, serve};
use stagewise_tests::faulty::{FATAL_STARTS, assert_solved};
use stagewise_tests::{Run, Scratch, Server, Usage, numbers};

const FULL_SIZE: usize = 100_000;
/// The requests from one swap to the next, which are sent without waiting for their replies.
const ROUND: usize = 200;
/// The growth in memory that the allocator's own housekeeping explains.
const MEMORY_SLACK: f64 = 1.05;

fn main() -> ExitCode {
    let size = std::env::args().find_map(|word| word.parse().ok()).unwrap_or(FULL_SIZE);
    let mut table = Table::default();
    endurance(&mut table, (size / ROUND).max(6));
    for (equilibrium, most_steps) in [("open-loop", 3.0), ("feedback", 8.0)] {
        replans(&mut table, equilibrium, most_steps, (size / 1000).clamp(10, 100));
    }
    for (game, milliseconds) in
        [("planar-robots", 2.0), ("driving --set scenario=intersection", 20.0)]
    {
        deadlines(&mut table, game, milliseconds, (size / 100).max(10));
    }
    speed_up(&mut table, (size / 100).max(10));
    ExitCode::from(u8::from(table.has_missed && size >= FULL_SIZE))
}

#[derive(Default)]
struct Table {
    has_missed: bool,
}

impl Table {
    fn row(&mut self, what: &str, figure: String, target: &str, is_met: bool) {
        println!(
            "  {what:<34} {figure:>20}   {target:<12} {}",
            if is_met { "met" } else { "MISSED" }
        );
        self.has_missed |= !is_met;
    }
}

/// Rounds of one swap and many solves, among two C libraries that also crash and a Rust one.
fn endurance(table: &mut Table, rounds: usize) {
    let here = Scratch::default();
    let mut server = here.sound("0.so", 0).sound("1.so", 1).start("serve --plugin 0.so");
    let libraries = [("owner-dog", None), ("1.so", Some(1.0)), ("0.so", Some(0.0))];
    let (started, mut crashes, mut usages) = (Instant::now(), 0, Vec::new());
    for (round, (library, target)) in libraries.into_iter().cycle().take(rounds).enumerate() {
        let ids = round * ROUND..(round + 1) * ROUND;
        let fault =
            target.map(|_| (ids.start + ROUND / 2, FATAL_STARTS[round % FATAL_STARTS.len()]));
        let start = |id: usize| match fault {
            Some((at, (start, _))) if id == at => start,
            _ => (id % ROUND) as f64 / ROUND as f64 - 1.0,
        };
        let request = |id: usize| {
            let x0 = if target.is_some() { json!([start(id)]) } else { json!([start(id), 2]) };
            match id % ROUND {
                0 => json!({"id": id, "op": "load", "plugin": library}),
                _ => json!({"id": id, "op": "solve", "x0": x0, "fields": ["status", "controls"]}),
            }
        };
        server.send(ids.clone().map(|id| format!("{}\n", request(id))).collect::<String>());
        for id in ids {
            let reply = server.receive();
            assert!(reply["id"] == id && reply["generation"] == round + 2, "{id}: {reply}");
            match (fault, target) {
                (Some((at, (_, how))), _) if id == at => {
                    assert!(
                        reply["error"].as_str().is_some_and(|why| why.contains(how)),
                        "{reply}"
                    );
                    crashes += 1;
                }
                (_, Some(target)) if id % ROUND > 0 => assert_solved(&reply, start(id) - target),
                _ => assert_eq!(reply["ok"], true, "{reply}"),
            }
        }
        if round % libraries.len() == 0 {
            usages.push(Usage::of(server.id()));
        }
    }
    assert_eq!(server.finish().exits(0).stdout, "", "a reply too many");
    let (requests, seconds) = (rounds * ROUND, started.elapsed().as_secs_f64());
    println!("{requests} requests, {rounds} swaps and {crashes} crashes in {seconds:.1} s");
    println!("  every request was answered once and in order");
    let tenth = usages.len().div_ceil(10);
    let mut flat = |what, measure: fn(&Usage) -> usize, slack: f64| {
        let most = |usages: &[Usage]| usages.iter().map(measure).max().unwrap_or(0);
        let (early, later) = (most(&usages[..tenth]), most(&usages[tenth..]));
        table.row(
            what,
            format!("{early} to {later}"),
            "flat",
            later as f64 <= slack * early as f64,
        );
    };
    flat("memory, kB: first tenth to the rest", |usage| usage.kilobytes, MEMORY_SLACK);
    flat("open files", |usage| usage.files, 1.0);
    flat("processes", |usage| usage.processes, 1.0);
}

/// The robots in closed loop, each time from a disturbance of the state that they planned for.
fn replans(table: &mut Table, equilibrium: &str, most_steps: f64, count: usize) {
    let mut server = serve(&format!("planar-robots --equilibrium {equilibrium}"));
    let mut random = seeded();
    let mut plan = server.ok(json!({"op": "solve"}));
    let (mut steps, mut overheads) = (Vec::new(), Vec::new());
    for _ in 0..count {
        let x0 = disturbed(&numbers(&plan["states"][1]), &[ROBOT_NOISE], &mut random);
        let fields = ["status", "iterations", "seconds"];
        let request = json!({"op": "solve", "x0": x0, "advance": 1, "fields": fields});
        let (reply, milliseconds) = timed(&mut server, &request);
        assert_eq!(reply["status"], "converged");
        steps.extend(numbers(&reply["iterations"]));
        overheads.push(milliseconds - 1e3 * numbers(&reply["seconds"]["solve"])[0]);
        // The timed request must ask for few fields, so the states come from a second one.
        plan = server.ok(json!({"op": "solve", "x0": x0, "fields": ["states"]}));
    }
    println!("{count} warm replans of the robots, {equilibrium}, disturbed by up to {ROBOT_NOISE}");
    let (steps, added) = (percentile(&mut steps, 0.5), percentile(&mut overheads, 0.5));
    table.row("median steps", steps.to_string(), &format!("<= {most_steps}"), steps <= most_steps);
    table.row("median time added by serving, ms", format!("{added:.3}"), "< 0.2", added < 0.2);
}

/// Cold solves that need more time than they are given, and that ask for the whole result.
fn deadlines(table: &mut Table, game: &str, allowed: f64, count: usize) {
    let mut server = serve(game);
    let (mut lateness, mut cut_short) = (Vec::new(), 0);
    for _ in 0..count {
        server.ok(json!({"op": "reset"}));
        let (reply, taken) = timed(&mut server, &json!({"op": "solve", "deadline_ms": allowed}));
        cut_short += usize::from(reply["status"] == "deadline");
        lateness.push(taken - allowed);
    }
    let [median, p99] = [0.5, 0.99].map(|share| percentile(&mut lateness, share));
    println!("{count} solves of {game} in {allowed} ms, of which {cut_short} were cut short");
    let figure = format!("{median:+.2}, {p99:+.2}");
    table.row("ms past the deadline: median, p99", figure, "p99 <= 1", p99 <= 1.0);
}

/// Perturbed merges, by one job and by two. Each time is the best of three.
fn speed_up(table: &mut Table, count: usize) {
    let here = Scratch::default();
    let start = numbers(&here.run("describe --plugin driving --json").json()["x0"]);
    let mut random = seeded();
    let mut case =
        || format!("{}\n", json!({"x0": disturbed(&start, &MERGE_SPREADS, &mut random)}));
    here.write("cases.jsonl", (0..count).map(|_| case()).collect::<String>());
    let seconds = |jobs: usize| {
        let flags = "--plugin driving --equilibrium open-loop --cases cases.jsonl";
        let mut batch = here.command(&format!("batch {flags} --jobs {jobs}"));
        let started = Instant::now();
        let summary = Run::of(batch.stdout(Stdio::null())).stderr;
        assert!(summary.starts_with(&format!("{count} cases")) && !summary.contains("error"));
        started.elapsed().as_secs_f64()
    };
    let [one, two] = [1, 2].map(|jobs| (0..3).map(|_| seconds(jobs)).fold(f64::INFINITY, f64::min));
    println!("{count} merges in open loop: {one:.2} s with one job, {two:.2} s with two");
    table.row("speed-up", format!("{:.2}", one / two), ">= 1.7", one / two >= 1.7);
}

/// A reply, and the milliseconds from sending its request to reading its last byte.
fn timed(server: &mut Server, request: &Value) -> (Value, f64) {
    let line = format!("{request}\n");
    let started = Instant::now();
    server.send(line);
    let reply = server.receive_line();
    let milliseconds = started.elapsed().as_secs_f64() * 1e3;
    (serde_json::from_str(&reply).expect("a line of JSON"), milliseconds)
}
