//! Seeded shifts of random events, delays, failed writes and restarts. An inspector holds each to the eight rules.

use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::paper_mill::{MODE_HZ, PaperMill, STEP_S, Written, safe_mm};
use crate::advise::*;
use crate::surrogate::CutResult;

const SHIFTS: u64 = 60;
/// These reach rare paths: a depth that changes in chatter, a refused heartbeat, chatter at neighbouring speeds, and a
/// feed mode that is not yet read.
const RARE_SHIFTS: [u64; 6] = [771, 1213, 1581, 1647, 3065, 3285];
const SHIFT_S: f64 = 400.0;
/// Time for the longest delay of a write, a retry, and noticing an inferred knob or stale data.
const SETTLE_S: f64 = 8.0;

#[derive(Default)]
struct Inspector {
    /// When the link, the writes or the daemon were last out of order, or something was last done to the mill.
    unwell_s: f64,
    disturbed_s: f64,
    /// The last thing that happened was a turn of the knob against a settled override.
    overruled: bool,
    read_s: f64,
    /// As last sent to the daemon.
    feed_per_rev: bool,
    accepted: bool,
    handed_back: bool,
    changed_s: Option<f64>,
    cuts_before: usize,
    /// The first of the two writes of a change has been checked.
    half_written: Option<f64>,
    changes: usize,
    changes_undisturbed: u32,
}

fn disturb(mill: &mut PaperMill, inspector: &mut Inspector, random: &mut ChaCha8Rng) {
    let (knob, settled) = (
        mill.knob,
        mill.advisor.advice().applied
            && mill.time_s - inspector.disturbed_s.max(inspector.changed_s.unwrap_or(0.0)) > 3.0,
    );
    let mut pick = |values: &[f64]| *values.choose(random).unwrap();
    match pick(&[0.0, 0.0, 1.0, 1.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0, 9.0, 9.0, 9.0, 9.0, 9.0]) as u32 {
        0 => mill.set(Signal::ProgrammedRpm, pick(&[0.0, 2100.0, 3850.0, 4500.0, 5400.0, 6200.0, 7900.0])),
        1 => mill.set(Signal::DepthMm, pick(&[0.5, 1.5, 2.0, 2.5, 4.0])),
        2 => mill.set(Signal::Tool, pick(&[1.0, 2.0, 9.0, 0.5])),
        3 => mill.set(if pick(&[0.0, 1.0]) == 0.0 { Signal::Threading } else { Signal::FeedPerRev }, pick(&[0.0, 1.0])),
        4 => mill.set(Signal::Running, 0.0),
        5 => mill.knob = pick(&[0.7, 0.9, 1.0, 1.0, 1.1]),
        6 => *[&mut mill.frozen, &mut mill.link_up].into_iter().nth(pick(&[0.0, 1.0]) as usize).unwrap() ^= true,
        7 => {
            mill.refused = Some(
                [Output::SpindleOverridePercent, Output::FeedOverridePercent, Output::MaxDepthMm, Output::Heartbeat]
                    [pick(&[0.0, 1.0, 2.0, 3.0]) as usize],
            )
        }
        8 => {
            mill.restart_daemon();
            *inspector = Inspector {
                unwell_s: mill.time_s,
                cuts_before: mill.cuts.len(),
                changes: inspector.changes,
                ..Inspector::default()
            };
        }
        _ => {
            (mill.link_up, mill.frozen, mill.refused, mill.answer_delay_s) =
                (true, false, None, pick(&[0.0, 0.0, 0.2, 0.8]));
            mill.signals.extend([(Signal::Running, 1.0), (Signal::Threading, 0.0), (Signal::Tool, 1.0)]);
        }
    }
    inspector.overruled = settled && mill.knob != knob;
    (inspector.disturbed_s, inspector.changes_undisturbed) = (mill.time_s, 0);
}

fn must_hold(mill: &PaperMill) -> bool {
    let known_tool = [1.0, 2.0].contains(&mill.get(Signal::Tool));
    mill.get(Signal::Threading) == 1.0
        || mill.get(Signal::Running) == 0.0
        || mill.get(Signal::ProgrammedRpm) == 0.0
        || !known_tool
}

impl Inspector {
    fn check_write(&mut self, mill: &PaperMill, Written { output, value, .. }: Written) {
        let mode = mill.settings.control.mode;
        assert_ne!(mode, Mode::Advise, "rule 1");
        let fresh = mill.time_s - self.read_s <= 2.0 + STEP_S;
        let neutral = value == if output == Output::MaxDepthMm { 0.0 } else { 100.0 } && output != Output::Heartbeat;
        if neutral {
            self.handed_back = true;
            self.half_written.take_if(|_| output == Output::SpindleOverridePercent);
            return;
        }
        assert!(self.handed_back && fresh, "rule 7");
        assert!(mode == Mode::Clamp || self.accepted, "rule 1");
        let seen_now = !mill.frozen;
        match output {
            Output::Heartbeat => {}
            Output::MaxDepthMm => assert!(!seen_now || value <= safe_mm(mill.get(Signal::ProgrammedRpm)), "rule 6"),
            _ if self.half_written.take_if(|first| *first == value).is_some() => {
                assert!(!seen_now || !must_hold(mill), "rule 4")
            }
            _ => {
                self.half_written = Some(value).filter(|_| !self.feed_per_rev);
                self.check_change(mill, value);
            }
        }
    }

    fn check_change(&mut self, mill: &PaperMill, percent: f64) {
        let control = &mill.settings.control;
        assert!(matches!(mill.advisor.advice().state, State::AtRisk | State::Chatter), "rule 1");
        assert!(
            self.changed_s.replace(mill.time_s).is_none_or(|before_s| mill.time_s - before_s >= control.dwell_s - 1e-6),
            "rule 5"
        );
        (self.changes, self.changes_undisturbed) = (self.changes + 1, self.changes_undisturbed + 1);
        assert!(self.changes_undisturbed <= control.max_tries, "rule 5");
        if mill.frozen {
            return;
        }
        let rpm = mill.get(Signal::ProgrammedRpm) * mill.knob * percent / 100.0;
        assert!(!must_hold(mill), "rule 4");
        assert!((79.9..=120.1).contains(&(percent * mill.knob)) && (1999.0..=8001.0).contains(&rpm), "rule 2");
        assert!(mill.get(Signal::FeedMmMin) * percent / mill.overrides()[0] <= 2201.0, "rule 2");
        assert!(mill.knob == 1.0 || (percent * mill.knob - 100.0).abs() > 1.0, "rule 8");
        assert!(!self.overruled, "rule 8");
        let just_chattered = mill.cuts[self.cuts_before..].iter().any(|cut| {
            let same_cut =
                f64::from(cut.situation.tool) == mill.get(Signal::Tool) && cut.depth_mm <= mill.get(Signal::DepthMm);
            same_cut && cut.result == CutResult::Chatter && (cut.situation.rpm / rpm - 1.0).abs() < 0.005
        });
        assert!(!just_chattered, "rule 5");
    }

    /// What must be true of the controller once things have had time to settle.
    fn check_controller(&mut self, mill: &PaperMill) {
        if !mill.link_up || mill.refused.is_some() {
            self.unwell_s = mill.time_s;
        }
        if mill.time_s - self.unwell_s.max(self.disturbed_s).max(self.changed_s.unwrap_or(0.0)) < SETTLE_S {
            return;
        }
        let ([spindle, feed], advice) = (mill.overrides(), mill.advisor.advice());
        let handing_back = mill
            .writes
            .iter()
            .rev()
            .take_while(|write| mill.time_s - write.time_s < 2.0)
            .any(|write| write.value == 100.0);
        if !handing_back {
            assert_eq!(feed, if mill.get(Signal::FeedPerRev) == 1.0 { 100.0 } else { spindle }, "rule 3");
            assert_eq!(advice.applied_override_percent, spindle, "the advice tells the truth");
        }
        assert!(spindle == 100.0 || (79.9..=120.1).contains(&(spindle * mill.knob)), "rule 2");
        assert!(spindle == 100.0 || !(must_hold(mill) || mill.frozen), "rule 4");
        let depth_mm = mill.outputs.get(&Output::MaxDepthMm).copied().unwrap_or(0.0);
        assert!(depth_mm == 0.0 || (!mill.frozen && depth_mm <= safe_mm(mill.get(Signal::ProgrammedRpm))), "rule 6");
        if mill.settings.control.mode == Mode::Clamp && advice.rpm.is_some() {
            let beat = mill.writes.iter().rfind(|write| write.output == Output::Heartbeat);
            assert!(beat.is_some_and(|beat| mill.time_s - beat.time_s < 2.0), "rule 7");
        }
    }
}

/// Returns the number of speed changes.
fn run_shift(seed: u64) -> usize {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mode = [Mode::Clamp, Mode::Clamp, Mode::Clamp, Mode::Confirm, Mode::Advise][seed as usize % 5];
    let mut mill = PaperMill::new(mode, random.random_bool(0.7), 5400.0, 2.0);
    mill.reports_knob = random.random_bool(0.5);
    mill.true_mode_hz = random.random_bool(0.8).then(|| MODE_HZ * random.random_range(0.85..1.1));
    let mut inspector = Inspector::default();
    while mill.time_s < SHIFT_S {
        if random.random_bool(STEP_S / 6.0) {
            disturb(&mut mill, &mut inspector, &mut random);
        }
        if let Some(suggestion_id) = mill
            .advisor
            .advice()
            .suggestion
            .as_ref()
            .map(|suggestion| suggestion.id)
            .filter(|_| random.random_bool(0.01))
        {
            inspector.accepted |= mill.advisor.operate(OperatorAction::Accept { suggestion_id }, mill.now()).is_ok();
        }
        let writes = mill.step();
        if mill.link_up && !mill.frozen {
            (inspector.read_s, inspector.feed_per_rev) = (mill.time_s, mill.get(Signal::FeedPerRev) == 1.0);
        }
        writes.into_iter().for_each(|write| inspector.check_write(&mill, write));
        inspector.check_controller(&mill);
    }
    inspector.changes
}

#[test]
fn random_shifts_keep_the_eight_rules() {
    let changes: usize = (0..SHIFTS)
        .chain(RARE_SHIFTS)
        .map(|seed| std::panic::catch_unwind(|| run_shift(seed)).unwrap_or_else(|_| panic!("seed {seed}")))
        .sum();
    assert!(changes > 2 * SHIFTS as usize, "only {changes} changes of speed were inspected");
}
