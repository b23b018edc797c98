//! The eight rules for touching a machine. Every permission to write comes from this file, and `mailbox` carries it out.
//!
//! 1. Write only in `clamp`, or in `confirm` once the operator accepts; change speed only for a cut at risk or in chatter.
//! 2. Keep the total override in its range, and the cut inside the machine's limits.
//! 3. Feed follows speed, unless it is per revolution. If one of the two writes fails, undo the other.
//! 4. Hold 100% whenever a changed speed could do harm, or the picture is in doubt.
//! 5. Change rarely, for a clear gain, never to a speed that just chattered, and stop after a few tries.
//! 6. The depth limit is safe at the programmed speed. 0 means no value.
//! 7. Hand back at start, at exit and after a fault. The heartbeat moves only on fresh data.
//! 8. An operator who turns the knob wins.

use super::chatter_memory::Chattered;
use super::observation::{Cutting, Loaded, Observation, within};
use super::scene::Scene;
use super::{Control, Mode, Output, Settings, Signal, State};
use crate::milling::Situation;
use crate::milling::process::broken_machine_limit;

pub const HANDS_OFF_PERCENT: u32 = 100;
/// Rule 4: controller data older than this is stale.
pub const STALE_S: f64 = 2.0;
/// Rule 5: a predicted gain in safe depth below this factor is not clear.
pub const CLEAR_GAIN: f64 = 1.1;
/// Rule 5: a change on a prediction alone waits this many dwells after the last one.
const PREDICTED_DWELLS: f64 = 5.0;
/// Rule 5: a risk must stand this long, so that a corner or a rapid move changes nothing.
const LASTING_RISK_S: f64 = 0.4;
/// Rule 5: a smaller change of speed is lost in the spindle's droop.
const SMALLEST_STEP_SHARE: f64 = 0.015;
/// Rule 6: where a depth chattered, at most this share of it is offered; less where no model has a say.
const CHATTERED_DEPTH_SHARE: f64 = 0.6;
const UNMODELLED_DEPTH_SHARE: f64 = 0.4;

/// Rule 1: the keys that a site must still map before it may leave `advise`.
pub fn missing_for_writing(
    control: &Control,
    reads: impl Fn(Signal) -> bool,
    writes: impl Fn(Output) -> bool,
) -> Vec<String> {
    let guarded = |signal| signal == Signal::Threading && control.threading_guarded_by_plc;
    let signals = [Signal::Rpm, Signal::ProgrammedRpm, Signal::Tool, Signal::Running, Signal::Threading];
    let outputs = [Output::SpindleOverridePercent, Output::FeedOverridePercent, Output::Heartbeat];
    let unread = signals
        .into_iter()
        .filter(|signal| !reads(*signal) && !guarded(*signal))
        .map(|signal| format!("read.{}", signal.key()));
    unread
        .chain(outputs.into_iter().filter(|output| !writes(*output)).map(|output| format!("write.{}", output.key())))
        .collect()
}

/// Rules 1 and 7: whether the mode hands back at all. `advise` writes nothing.
pub fn touches_controller(mode: Mode) -> bool {
    mode != Mode::Advise
}

/// Rule 7: what to write when the decisions themselves have failed.
pub fn neutral_writes(settings: &Settings) -> Vec<(Output, f64)> {
    let overrides =
        [Output::FeedOverridePercent, Output::SpindleOverridePercent].map(|output| (output, HANDS_OFF_PERCENT.into()));
    let depth = settings.writes_depth.then_some((Output::MaxDepthMm, 0.0));
    overrides.into_iter().chain(depth).filter(|_| touches_controller(settings.control.mode)).collect()
}

/// Rules 1 and 7: whether the heartbeat and the depth limit are written.
pub fn engaged(mode: Mode, data_is_fresh: bool, override_stands: bool) -> bool {
    data_is_fresh && (mode == Mode::Clamp || (mode == Mode::Confirm && override_stands))
}

/// Rule 4: why the override must be 100% now. Stale or implausible data gives no observation at all.
pub fn hold(seen: &Observation) -> Option<&'static str> {
    match seen.loaded {
        _ if seen.threading => Some("the machine is threading or tapping"),
        _ if !seen.turning() => Some("the spindle stands"),
        _ if !seen.running => Some("no program runs"),
        _ if seen.programmed_rpm.is_none() => Some("no speed is programmed"),
        Loaded::Known(_) => None,
        _ => Some("the tool is not one of the site's"),
    }
}

/// Rule 4: why an override that was made for `before` does not carry over to `now`.
pub fn program_change(before: &Observation, now: &Observation) -> Option<&'static str> {
    if before.tool_number != now.tool_number {
        Some("the tool changed")
    } else if before.programmed_rpm != now.programmed_rpm {
        Some("the program changed the speed")
    } else {
        (before.feed_per_rev != now.feed_per_rev).then_some("the feed mode changed")
    }
}

/// Rule 3.
pub fn feed_percent(spindle_percent: u32, feed_per_rev: bool) -> u32 {
    if feed_per_rev { HANDS_OFF_PERCENT } else { spindle_percent }
}

/// Rule 2: whether a total override, the knob included, is in the site's range.
pub fn in_range(control: &Control, total_percent: f64) -> bool {
    let [lowest, highest] = control.override_percent.map(f64::from);
    (lowest - 1e-9..=highest + 1e-9).contains(&total_percent)
}

/// Rule 2: the machine's limit that the cut would break at `rpm`, with the feed following.
pub fn broken_limit(settings: &Settings, seen: &Observation, cutting: &Cutting, rpm: f64) -> Option<&'static str> {
    let machine = &settings.shop.machine;
    if !(machine.rpm[0]..=machine.rpm[1]).contains(&rpm) {
        return Some("speed");
    }
    if let Some((feed_mm_min, most_mm_min)) = seen.feed_mm_min.zip(machine.max_feed_mm_min) {
        // What is above the limit at the programmed speed too is a rapid move, which no feed override touches.
        let rapid = feed_mm_min * seen.programmed_rpm.unwrap_or(seen.rpm).min(seen.rpm) / seen.rpm > most_mm_min;
        if !rapid && feed_mm_min * rpm / seen.rpm > most_mm_min {
            return Some("feed");
        }
    }
    broken_machine_limit(
        &settings.shop,
        &Situation { rpm, ..cutting.situation.clone() },
        cutting.depth_mm().unwrap_or(0.0),
    )
}

/// Whether the override `percent`, which gives `rpm` with the knob where it stands, may be tried.
pub fn allows_speed(scene: &Scene, knob: f64, percent: u32, rpm: f64) -> bool {
    let Scene { settings, seen, cutting, chattered, .. } = scene;
    let total_percent = knob * f64::from(percent);
    // Rule 2. The daemon's own override keeps to the range too, since a PLC's guard clamps it there.
    let permitted = in_range(&settings.control, total_percent) && in_range(&settings.control, percent.into());
    // Rule 5.
    let new = !within(rpm, seen.rpm, SMALLEST_STEP_SHARE) && !chattered.iter().any(|entry| entry.at_speed(rpm));
    // Rule 8.
    let undoes_knob = !within(knob, 1.0, 0.03) && within(total_percent, 100.0, 0.02);
    permitted && new && !undoes_knob && broken_limit(settings, seen, cutting, rpm).is_none()
}

/// What decides whether the speed may change at this moment.
pub struct Moment {
    pub state: State,
    pub state_for_s: f64,
    /// The spindle has reached its speed, and has been there long enough to be judged.
    pub judged: bool,
    pub since_change_s: f64,
    pub tries: u32,
    /// The guard would ignore an override, and the next beat would hand it back.
    pub heartbeat_refused: bool,
    /// The operator has accepted this change.
    pub accepted: bool,
}

/// Rules 1 and 5.
pub fn may_change(control: &Control, moment: &Moment) -> bool {
    let permitted = match control.mode {
        Mode::Clamp => !moment.heartbeat_refused,
        // Here the heartbeat is tried again only with an override.
        Mode::Confirm => moment.accepted,
        Mode::Advise => false,
    };
    let waited = match moment.state {
        State::AtRisk if moment.accepted => moment.since_change_s >= control.dwell_s,
        State::Chatter => moment.since_change_s >= control.dwell_s,
        State::AtRisk => {
            moment.state_for_s >= LASTING_RISK_S && moment.since_change_s >= PREDICTED_DWELLS * control.dwell_s
        }
        State::Idle | State::Stable | State::Unknown => false,
    };
    permitted && waited && moment.judged && moment.tries < control.max_tries
}

/// Rule 5: whether an override has outlived its cause, because the programmed speed is now clearly safe.
pub fn may_release(control: &Control, since_change_s: f64, depth_mm: f64, safe_as_programmed_mm: f64) -> bool {
    since_change_s >= PREDICTED_DWELLS * control.dwell_s && safe_as_programmed_mm >= CLEAR_GAIN * depth_mm
}

/// Rule 6: the model's safe depth at `rpm`, lowered where that speed has just chattered, or chatters now.
pub fn safe_depth_mm(
    predicted_mm: Option<f64>,
    rpm: f64,
    chattered: &[&Chattered],
    chattering_mm: Option<f64>,
) -> Option<f64> {
    let measured = chattered.iter().filter(|entry| entry.at_speed(rpm)).filter_map(|entry| entry.cutting.depth_mm());
    let share = if predicted_mm.is_some() { CHATTERED_DEPTH_SHARE } else { UNMODELLED_DEPTH_SHARE };
    measured.chain(chattering_mm).map(|depth_mm| share * depth_mm).chain(predicted_mm).min_by(f64::total_cmp)
}
