//! The daemon in `clamp` while its controller fails.

use super::Daemon;
use crate::broker::PATIENCE_S;
use crate::peers::{Controller, Kind};
use crate::process::wait_for;

const UNKNOWN_WITHIN_S: f64 = 3.0;
const FRESH_WITHIN_S: f64 = 5.0;
const NEUTRAL: [(&str, f64); 3] =
    [("spindle_override_percent", 100.0), ("feed_override_percent", 100.0), ("max_depth_mm", 0.0)];

struct Trial {
    daemon: Daemon,
    controller: Controller,
    /// How many writes came before the fault.
    earlier_writes: usize,
}

impl Trial {
    /// The daemon starts first, and finds an override that was left standing.
    fn start(kind: Kind) -> Self {
        let mut controller = Controller::stopped(kind);
        controller.set(&[("depth_mm", 1.2)]);
        let daemon = Daemon::start(&controller.site_text(), "clamp");
        daemon.advice(|advice| advice["state"] == "unknown");
        daemon.alert("controller_lost");
        let mut trial = Self { daemon, controller, earlier_writes: 0 };
        trial.restart();
        trial
    }

    fn restart(&mut self) {
        self.controller.set(&[
            ("spindle_override_percent", 85.0),
            ("feed_override_percent", 85.0),
            ("max_depth_mm", 9.0),
        ]);
        self.controller.restart();
        self.earlier_writes = 0;
        self.recovers("a start");
        let writes = self.controller.writes();
        assert!(writes[..3].iter().all(|(key, value)| NEUTRAL.contains(&(key, *value))), "{writes:?}");
        self.controller.obey();
    }

    fn await_override(&mut self) {
        self.daemon.advice(|advice| advice["applied"] == true);
        self.earlier_writes = self.controller.writes().len();
        assert!(!self.controller.overrides().contains(&100.0));
    }

    #[track_caller]
    fn notices(&self, fault: &str) {
        let (_, seconds) = self.daemon.advice(|advice| advice["state"] == "unknown");
        self.report(fault, "unknown", seconds, UNKNOWN_WITHIN_S);
    }

    #[track_caller]
    fn recovers(&mut self, fault: &str) {
        let (_, seconds) = self.daemon.advice(|advice| advice["state"] != "unknown" && advice["rpm"].is_number());
        self.report(fault, "fresh", seconds, FRESH_WITHIN_S);
        self.hands_back();
    }

    #[track_caller]
    fn report(&self, fault: &str, what: &str, seconds: f64, limit_s: f64) {
        println!("{:?}, {fault}: {what} after {seconds:.2} s", self.controller.kind);
        assert!(seconds < limit_s, "{}", self.daemon.served.log());
    }

    #[track_caller]
    fn hands_back(&mut self) {
        wait_for("the daemon to hand back", PATIENCE_S, || {
            let writes = self.controller.writes().split_off(self.earlier_writes);
            NEUTRAL.iter().all(|&(key, value)| writes.contains(&(key.into(), value))).then_some(())
        });
    }

    fn survives_the_loss_of_the_link(&mut self) {
        self.await_override();
        self.controller.freeze();
        self.notices("a freeze");
        std::thread::sleep(std::time::Duration::from_secs(4));
        self.controller.thaw();
        self.recovers("a freeze");

        self.await_override();
        self.controller.delay(2.5);
        self.notices("late answers");
        self.controller.delay(0.0);
        self.recovers("late answers");

        self.await_override();
        self.controller.kill();
        self.notices("a kill");
        self.restart();
    }

    /// As when the NC hangs and the PLC does not: no connection gets a whole reading, but each takes writes.
    fn hands_back_without_a_reading(&mut self) {
        self.await_override();
        self.controller.stall(Some("tool"));
        self.notices("a stalled signal");
        self.hands_back();
        self.controller.stall(None);
        self.recovers("a stalled signal");
    }

    fn survives_nan(&mut self) {
        // Another cut, which has all its tries left.
        self.controller.set(&[("depth_mm", 1.1)]);
        self.await_override();
        self.controller.set(&[("x_mm", f64::NAN)]);
        self.notices("NaN");
        self.hands_back();
        assert_eq!(self.controller.overrides(), [100.0; 2]);
        self.controller.set(&[("x_mm", 200.0)]);
        self.recovers("NaN");
    }

    /// The write that goes second is refused, whichever that is, so the first must be undone.
    fn undoes_half_an_override(&mut self) {
        self.await_override();
        let writes = self.controller.writes();
        let mut overrides =
            writes.iter().rev().filter(|(key, _)| key.ends_with("_percent")).map(|(key, _)| key.as_str());
        let (second, first) = (overrides.next().unwrap(), overrides.next().unwrap());
        self.controller.set(&[("running", 0.0)]);
        wait_for("hands off", PATIENCE_S, || (self.controller.overrides() == [100.0; 2]).then_some(()));
        self.earlier_writes = self.controller.writes().len();
        self.controller.refuse(&[second]);
        self.controller.set(&[("running", 1.0)]);
        wait_for("an alert that names the refused output", PATIENCE_S, || {
            self.daemon.alert("write_refused")["message"].as_str()?.contains(&format!("refused {second}")).then_some(())
        });
        wait_for("the undoing", PATIENCE_S, || (self.controller.overrides() == [100.0; 2]).then_some(()));
        let writes = self.controller.writes().split_off(self.earlier_writes);
        assert!(writes.iter().any(|(key, value)| key == first && *value != 100.0), "{writes:?}");
        self.controller.refuse(&[]);
    }

    /// As when a PLC restarts behind a gateway: the link stays up, and the mailbox is suddenly 0.
    fn notices_a_cleared_mailbox(&mut self) {
        self.await_override();
        self.controller.set(&[("feed_override_percent", 0.0)]);
        self.hands_back();
    }

    fn survives_everything(&mut self) {
        self.survives_the_loss_of_the_link();
        self.hands_back_without_a_reading();
        self.survives_nan();
        self.notices_a_cleared_mailbox();
        self.undoes_half_an_override();
    }
}

#[test]
#[ignore = "needs ../shared, Mosquitto and asyncua"]
fn over_opc_ua() {
    let mut trial = Trial::start(Kind::OpcUa);
    for status in ["BadSensorFailure", "UncertainLastUsableValue"] {
        trial.await_override();
        trial.controller.status("tool", status);
        trial.notices(status);
        trial.controller.status("tool", "Good");
        trial.recovers(status);
    }
    trial.controller.mute();
    trial.controller.set(&[("z_mm", 201.0)]);
    let (_, seconds) = trial.daemon.advice(|advice| advice["position_mm"][2] == 201.0);
    trial.report("a dead subscription", "fresh", seconds, UNKNOWN_WITHIN_S);
    trial.survives_everything();
}

#[test]
#[ignore = "needs ../shared, Mosquitto and pymodbus"]
fn over_modbus_tcp() {
    Trial::start(Kind::ModbusTcp).survives_everything();
}

#[test]
#[ignore = "needs ../shared, Mosquitto, pymodbus and socat"]
fn over_modbus_rtu() {
    Trial::start(Kind::ModbusRtu).survives_everything();
}
