//! The time from a changed signal in the controller to the advice at a subscriber of the broker.
//!
//! It runs the daemon on the shared site, between Mosquitto and each of two controllers that we did not write.
//! A word after `--` picks the rows that hold it.

// The tests' peers can do more than this benchmark asks of them.
#![expect(dead_code)]

#[path = "../tests/live/broker.rs"]
mod broker;
#[path = "../tests/live/peers.rs"]
mod peers;
#[path = "../tests/live/process.rs"]
mod process;
#[path = "../tests/support/mod.rs"]
mod support;

use std::process::{ExitCode, Stdio};
use std::time::{Duration, Instant};

use broker::Broker;
use chrono::{DateTime, Utc};
use peers::{Controller, Kind};
use process::{Process, wait_for};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const ADVICE: &str = "stillcut/mill-1/advice";
const CHANGES: usize = 300;
const MOST_MS: f64 = 50.0;
const LIGHT_MM: f64 = 0.2;
const TOO_DEEP_MM: f64 = 3.0;

#[derive(Clone, Copy)]
enum Change {
    Axis { depth_mm: f64 },
    Depth,
}

struct Case {
    name: &'static str,
    change: Change,
    mode: &'static str,
    has_cuts: bool,
}

const CASES: [Case; 3] = [
    Case { name: "an axis jumps", change: Change::Axis { depth_mm: LIGHT_MM }, mode: "advise", has_cuts: false },
    Case { name: "the depth needs a suggestion", change: Change::Depth, mode: "advise", has_cuts: false },
    Case {
        name: "an axis jumps in a cut at risk after learning",
        change: Change::Axis { depth_mm: TOO_DEEP_MM },
        mode: "clamp",
        has_cuts: true,
    },
];

/// For each change: the whole time, and its part from the start of the decision.
fn latencies_ms(kind: Kind, case: &Case) -> (Vec<f64>, Vec<f64>) {
    let (broker, mut controller, dir) = (Broker::start(), Controller::start(kind), tempfile::tempdir().unwrap());
    let site = controller.site_text().replace("mqtt://127.0.0.1:1883", &broker.url()).replace(":8080", ":0");
    let site = site.replace("mode = \"advise\"", &format!("mode = {:?}", case.mode));
    std::fs::write(dir.path().join("stillcut.toml"), site).unwrap();
    support::copy_shared_state(dir.path());
    if case.has_cuts {
        let cuts = support::shared("truth/drifted-cuts.csv");
        support::succeeds(support::stillcut().current_dir(&dir).args(["cuts", "import"]).arg(cuts));
        support::succeeds(support::stillcut().current_dir(&dir).arg("train"));
    }
    controller.obey();
    let heard = broker.listen(ADVICE);
    let _daemon = Process::start(support::stillcut().current_dir(&dir).arg("run").stderr(Stdio::null()));
    heard.wait_for(ADVICE, |advice| advice["limit_mm"].is_number());
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut pause = || std::thread::sleep(Duration::from_micros(random.random_range(120_000..180_000)));
    let measure = |change: usize| {
        pause();
        // Every other change is far from the one before, so that no answer comes from a cache.
        let x_mm = 20.0 + 250.0 * (change % 2) as f64 + change as f64 / 4.0;
        let (before, (signal, value), pointer) = match case.change {
            Change::Axis { depth_mm } => (("depth_mm", depth_mm), ("x_mm", x_mm), "/position_mm/0"),
            Change::Depth => (("x_mm", x_mm), ("depth_mm", [LIGHT_MM, TOO_DEEP_MM][change % 2]), "/depth_mm"),
        };
        if change == 1 || matches!(case.change, Change::Depth) {
            controller.set(&[before]);
            pause();
        }
        heard.forget();
        let (changed, changed_utc) = (Instant::now(), Utc::now());
        controller.set(&[(signal, value)]);
        let shows = |message: &broker::Received| message.json.pointer(pointer).is_some_and(|shown| *shown == value);
        let message = wait_for("the advice", 10.0, || heard.received().into_iter().find(shows));
        let decided_utc: DateTime<Utc> = message.json["time"].as_str().unwrap().parse().unwrap();
        let whole_ms = (message.at - changed).as_secs_f64() * 1e3;
        (whole_ms, whole_ms - (decided_utc - changed_utc).as_seconds_f64() * 1e3)
    };
    (1..=CHANGES).map(measure).unzip()
}

fn median_and_p99(mut values: Vec<f64>) -> [f64; 2] {
    values.sort_by(f64::total_cmp);
    [50, 99].map(|percent| values[values.len() * percent / 100 - 1])
}

fn main() -> ExitCode {
    let word = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    println!("Median and 99th percentile in ms (at most {MOST_MS}), and the same from the start of the decision");
    let mut met = true;
    for kind in [Kind::OpcUa, Kind::ModbusTcp] {
        for case in &CASES {
            let row = format!("{kind:?}, {}, {}", case.mode, case.name);
            if row.contains(&word) {
                let [whole, own] = <[_; 2]>::from(latencies_ms(kind, case)).map(median_and_p99);
                println!("{row}: {:.1}, {:.1}; {:.1}, {:.1}", whole[0], whole[1], own[0], own[1]);
                met &= whole[1] <= MOST_MS;
            }
        }
    }
    if met { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}
