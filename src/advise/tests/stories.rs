//! One shop-floor story for each behaviour. At 5400 rpm the paper mill holds 1 mm, and at 4500 rpm 3 mm.

use super::paper_mill::{MODE_HZ, PaperMill, limit_mm, safe_mm};
use crate::advise::*;
use crate::detect::Activity;
use crate::milling::Job;
use crate::surrogate::{CutResult, Source};

/// A cut that the daemon has moved off its programmed speed.
fn overridden() -> PaperMill {
    let mut mill = PaperMill::new(Mode::Clamp, true, 5400.0, 2.0);
    assert!(mill.run(3.0).applied);
    mill
}

#[test]
fn advise_suggests_a_speed_that_holds_the_depth_and_writes_nothing() {
    let mut mill = PaperMill::new(Mode::Advise, true, 5400.0, 2.0);
    let advice = mill.run(5.0).clone();
    let suggestion = advice.suggestion.unwrap();
    assert_eq!((advice.state, suggestion.kind, advice.applied), (State::AtRisk, SuggestionKind::Speed, false));
    assert!(safe_mm(suggestion.rpm) >= 2.0, "{suggestion:?}");
    assert_eq!(suggestion.rpm, 54.0 * f64::from(suggestion.spindle_override_percent));
    assert_eq!(mill.writes, []);

    mill.knob = f64::from(suggestion.spindle_override_percent) / 100.0;
    let advice = mill.run(1.0);
    assert_eq!((advice.state, &advice.suggestion), (State::Stable, &None));
}

#[test]
fn clamp_changes_speed_once_and_writes_the_depth_of_the_programmed_speed() {
    let mut mill = overridden();
    assert_eq!(mill.run(120.0).state, State::Stable);
    assert_eq!(mill.speed_changes().len(), 1);
    assert_eq!(mill.overrides()[0], mill.overrides()[1]);
    assert!((0.97..=1.0).contains(&(mill.outputs[&Output::MaxDepthMm] / safe_mm(5400.0))));
}

#[test]
fn a_lighter_cut_gets_its_programmed_speed_back() {
    let mut mill = overridden();
    mill.set(Signal::DepthMm, 0.5);
    assert!(!mill.run(15.0).applied);
    assert_eq!(mill.overrides(), [100.0; 2]);
}

#[test]
fn confirm_waits_for_the_operator() {
    let mut mill = PaperMill::new(Mode::Confirm, true, 5400.0, 2.0);
    let suggestion = mill.run(20.0).suggestion.clone().unwrap();
    assert!(suggestion.awaits_operator);
    assert_eq!((mill.speed_changes().len(), mill.outputs.get(&Output::Heartbeat)), (0, None));
    let accept = |suggestion_id| OperatorAction::Accept { suggestion_id };
    assert!(mill.advisor.operate(accept(suggestion.id + 1), mill.now()).is_err());
    mill.advisor.operate(accept(suggestion.id), mill.now()).unwrap();
    assert_eq!(mill.run(2.0).state, State::Stable);
    assert_eq!(mill.overrides(), [f64::from(suggestion.spindle_override_percent); 2]);
}

#[test]
fn a_dismissed_risk_comes_back_when_it_chatters() {
    let mut mill = PaperMill::new(Mode::Confirm, true, 5400.0, 2.0);
    let suggestion_id = mill.run(2.0).suggestion.as_ref().unwrap().id;
    mill.advisor.operate(OperatorAction::Dismiss { suggestion_id }, mill.now()).unwrap();
    assert_eq!(mill.run(60.0).suggestion, None);
    mill.true_mode_hz = Some(MODE_HZ);
    assert!(mill.run(0.1).suggestion.is_some());
}

#[test]
fn without_a_model_or_with_a_wrong_one_the_measured_frequency_decides() {
    for (has_model, rpm, true_mode_hz) in [(false, 5400.0, MODE_HZ), (true, 4500.0, 750.0)] {
        let mut mill = PaperMill::new(Mode::Clamp, has_model, rpm, 2.0);
        mill.run(2.0);
        mill.true_mode_hz = Some(true_mode_hz);
        mill.run(0.3);
        assert_eq!(mill.speed_changes().len(), 1);
        mill.run(25.0);
        assert!(!mill.chatters);
        assert_eq!(mill.speed_changes().len(), 1, "{:?}", mill.speed_changes());
        let results: Vec<_> = mill.cuts.iter().map(|cut| (cut.result, cut.chatter_hz, cut.depth_source)).collect();
        assert_eq!(
            results,
            [
                (CutResult::Chatter, Some(true_mode_hz), Source::Controller),
                (CutResult::Stable, None, Source::Controller)
            ]
        );
        let alerts: Vec<_> = mill.alerts.iter().map(|alert| (alert.kind, alert.state)).collect();
        assert_eq!(alerts, [(AlertKind::Chatter, AlertState::Raised), (AlertKind::Chatter, AlertState::Cleared)]);
        assert_eq!(mill.alerts[0].id, mill.alerts[1].id);
    }
}

#[test]
fn where_no_speed_helps_it_stops_and_gives_the_depth() {
    for has_model in [false, true] {
        let mut mill = PaperMill::new(Mode::Clamp, has_model, 5400.0, 3.5);
        mill.true_mode_hz = Some(MODE_HZ);
        let advice = mill.run(120.0).clone();
        let suggestion = advice.suggestion.unwrap();
        assert_eq!(suggestion.kind, SuggestionKind::Depth);
        assert!(
            suggestion.max_depth_mm.unwrap() < if has_model { limit_mm(suggestion.rpm, MODE_HZ) } else { 1.5 }
                && advice.reason.contains("No speed helps"),
            "{}",
            advice.reason
        );
        assert!(mill.speed_changes().len() <= 3 && !mill.speed_changes().is_empty());
        assert!(has_model || mill.overrides() == [100.0; 2]);
    }
}

#[test]
fn a_depth_that_keeps_changing_buys_unbroken_chatter_no_more_tries() {
    let mut mill = PaperMill::new(Mode::Clamp, false, 5400.0, 3.5);
    mill.true_mode_hz = Some(MODE_HZ);
    for depth_mm in [3.5, 5.0].repeat(10) {
        mill.set(Signal::DepthMm, depth_mm);
        mill.run(1.5);
    }
    assert_eq!((mill.speed_changes().len(), mill.overrides()), (3, [100.0; 2]));
}

#[test]
fn chatter_along_a_pass_is_remembered_where_it_began() {
    let mut mill = PaperMill::new(Mode::Advise, true, 4500.0, 2.0);
    mill.signals.extend([(Signal::XMm, 0.0), (Signal::YMm, 0.0), (Signal::ZMm, 0.0)]);
    mill.true_mode_hz = Some(750.0);
    for x_mm in 0..300 {
        mill.set(Signal::XMm, x_mm.into());
        mill.step();
    }
    mill.set(Signal::DepthMm, 0.1);
    mill.run(400.0);
    mill.true_mode_hz = None;
    mill.events.push(Event::SensorState { sensor: 0, listening: false, activity: Activity::Cutting });
    mill.signals.extend([(Signal::XMm, 0.0), (Signal::DepthMm, 2.0)]);
    assert_eq!(mill.run(1.0).state, State::AtRisk);
}

#[test]
fn no_speed_is_tried_while_the_heartbeat_is_refused() {
    let mut mill = PaperMill::new(Mode::Clamp, true, 5400.0, 2.0);
    mill.refused = Some(Output::Heartbeat);
    mill.run(30.0);
    assert_eq!((mill.speed_changes(), mill.standing()), (vec![], vec![AlertKind::WriteRefused]));
    mill.refused = None;
    assert!(mill.run(3.0).applied);
}

#[test]
fn the_knob_wins_whether_it_is_read_or_inferred() {
    for reports_knob in [false, true] {
        let mut mill = PaperMill::new(Mode::Clamp, true, 5400.0, 2.0);
        mill.reports_knob = reports_knob;
        mill.run(3.0);
        mill.knob = 0.92;
        let advice = mill.run(60.0).clone();
        assert_eq!((mill.speed_changes().len(), mill.overrides()), (1, [100.0; 2]));
        assert!(advice.reason.contains("knob"), "{}", advice.reason);
    }
}

#[test]
fn an_ignored_override_is_noticed_and_taken_back() {
    let mut mill = PaperMill::new(Mode::Clamp, true, 5400.0, 2.0);
    mill.obeys = false;
    assert!(mill.run(30.0).reason.contains("ignored"));
    assert_eq!((mill.standing(), mill.overrides()), (vec![AlertKind::OverrideIgnored], [100.0; 2]));
    mill.obeys = true;
    assert!(mill.run(120.0).applied);
    assert_eq!(mill.standing(), []);
}

#[test]
fn one_refused_write_undoes_the_other() {
    for refused in [Output::SpindleOverridePercent, Output::FeedOverridePercent] {
        let mut mill = PaperMill::new(Mode::Clamp, true, 5400.0, 0.5);
        mill.run(2.0);
        mill.refused = Some(refused);
        mill.set(Signal::DepthMm, 2.0);
        assert!(!mill.run(5.0).applied);
        assert_eq!((mill.standing(), mill.overrides()), (vec![AlertKind::WriteRefused], [100.0; 2]));
    }
}

#[test]
fn stale_data_is_unknown_stops_the_heartbeat_and_hands_back() {
    let mut mill = overridden();
    mill.frozen = true;
    assert_eq!(mill.run(2.5).state, State::Unknown);
    let beat = mill.outputs[&Output::Heartbeat];
    mill.run(5.0);
    assert_eq!(
        (mill.overrides(), mill.outputs[&Output::MaxDepthMm], mill.outputs[&Output::Heartbeat]),
        ([100.0; 2], 0.0, beat)
    );
    assert_eq!(mill.standing(), [AlertKind::ControllerLost]);
}

#[test]
fn a_leftover_override_is_handed_back_before_any_reading() {
    let mut mill = overridden();
    let beat = mill.outputs[&Output::Heartbeat];
    mill.frozen = true;
    mill.restart_daemon();
    assert_eq!(mill.run(0.2).state, State::Unknown);
    assert_eq!(
        (mill.overrides(), mill.outputs[&Output::MaxDepthMm], mill.outputs[&Output::Heartbeat]),
        ([100.0; 2], 0.0, beat)
    );
}

#[test]
fn a_stop_hands_everything_back() {
    let mut mill = overridden();
    mill.events.push(Event::Stop);
    mill.run(0.2);
    assert!(mill.advisor.has_let_go());
    assert_eq!((mill.overrides(), mill.outputs[&Output::MaxDepthMm]), ([100.0; 2], 0.0));
}

#[test]
fn neither_a_model_nor_a_sensor_is_unknown_and_so_is_a_strange_tool() {
    assert_eq!(PaperMill::new(Mode::Advise, false, 5400.0, 0.1).run(1.0).state, State::Unknown);
    let mut mill = overridden();
    mill.set(Signal::Tool, 9.0);
    assert_eq!(mill.run(2.0).state, State::Unknown);
    assert_eq!((mill.standing(), mill.overrides()), (vec![AlertKind::UnknownTool], [100.0; 2]));
}

#[test]
fn the_operator_fills_in_a_depth_and_a_verdict() {
    let mut mill = PaperMill::new(Mode::Advise, true, 4500.0, 0.0);
    assert_eq!(mill.run(1.0).state, State::Unknown);
    assert!(mill.advisor.operate(OperatorAction::Judge(CutResult::Stable), mill.now()).is_err());
    let set_depth = |depth_mm| OperatorAction::SetJob(Job { depth_mm: Some(depth_mm), ..Job::default() });
    assert!(mill.advisor.operate(set_depth(-1.0), mill.now()).is_err());
    mill.advisor.operate(set_depth(2.0), mill.now()).unwrap();
    assert_eq!(mill.run(1.0).state, State::Stable);
    let Ok(Some(Action::Record(cut))) = mill.advisor.operate(OperatorAction::Judge(CutResult::Chatter), mill.now())
    else {
        panic!("no cut")
    };
    assert_eq!((cut.depth_mm, cut.depth_source, cut.result_source), (2.0, Source::Operator, Source::Operator));
    assert_eq!(mill.run(1.0).state, State::AtRisk);
}

#[test]
fn chatter_that_keeps_coming_back_is_told_once() {
    let mut mill = PaperMill::new(Mode::Advise, true, 5400.0, 0.5);
    mill.true_mode_hz = Some(MODE_HZ);
    for depth_mm in [2.0, 0.5].repeat(5) {
        mill.set(Signal::DepthMm, depth_mm);
        mill.run(10.0);
    }
    assert_eq!(mill.alerts.iter().filter(|alert| alert.kind == AlertKind::RecurringChatter).count(), 1);
}
