//! Controllers that we did not write: asyncua and pymodbus, serving the shared site's signals on loopback.
//!
//! Values go by the keys of `[controller.read]` and `[controller.write]`, in those keys' units.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{ChildStdout, Command, Stdio};

use rustix::process::Signal;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::process::{Process, free_port, wait_for};
use crate::support::{in_project, shared, shared_site_text};

/// A light cut in the middle of the work volume, with nothing overridden.
const START: [(&str, f64); 16] = [
    ("x_mm", 200.0),
    ("y_mm", 275.0),
    ("z_mm", 200.0),
    ("tool", 1.0),
    ("overhang_mm", 53.0),
    ("rpm", 5300.0),
    ("programmed_rpm", 5300.0),
    ("feed_mm_min", 2120.0),
    ("running", 1.0),
    ("threading", 0.0),
    ("depth_mm", 0.2),
    ("width_mm", 8.0),
    ("spindle_override_percent", 100.0),
    ("feed_override_percent", 100.0),
    ("max_depth_mm", 0.0),
    ("heartbeat", 0.0),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    OpcUa,
    /// The same nodes, with the namespace at another index.
    OpcUaShifted,
    /// Keeps `server.der`, `user.der`, `user.pem` and `password` in `dir()`.
    OpcUaSecured,
    Sinumerik,
    Opc40502,
    ModbusTcp,
    /// Over a pair of pseudo-terminals.
    ModbusRtu,
}

pub struct Controller {
    pub kind: Kind,
    pub port: u16,
    /// What a restart begins with.
    values: BTreeMap<String, f64>,
    running: Option<(Process, BufReader<ChildStdout>)>,
    _serial_line: Option<Process>,
    dir: TempDir,
}

impl Controller {
    pub fn start(kind: Kind) -> Self {
        let mut controller = Self::stopped(kind);
        controller.restart();
        controller
    }

    /// Has its address, and starts with `restart`.
    pub fn stopped(kind: Kind) -> Self {
        let dir = tempfile::tempdir().unwrap();
        let serial_line = (kind == Kind::ModbusRtu).then(|| {
            let ends = ["master", "device"].map(|end| dir.path().join(end));
            let line = Process::start(
                Command::new("socat").args(ends.iter().map(|end| format!("pty,raw,echo=0,link={}", end.display()))),
            );
            wait_for("the pseudo-terminals", 30.0, || ends.iter().all(|end| end.exists()).then_some(()));
            line
        });
        let values = START.map(|(key, value)| (key.to_owned(), value)).into();
        Self { kind, port: free_port(), values, running: None, _serial_line: serial_line, dir }
    }

    pub fn dir(&self) -> &Path {
        self.dir.path()
    }

    pub fn url(&self) -> String {
        match self.kind {
            Kind::ModbusTcp => format!("modbus-tcp://127.0.0.1:{}", self.port),
            Kind::ModbusRtu => format!("modbus-rtu://{}/master", self.dir().display()),
            _ => format!("opc.tcp://127.0.0.1:{}", self.port),
        }
    }

    /// The shared site with this controller. Its broker, its page and its mode are still as shared.
    pub fn site_text(&self) -> String {
        if !matches!(self.kind, Kind::ModbusTcp | Kind::ModbusRtu) {
            return shared_site_text().replace("opc.tcp://127.0.0.1:4840", &self.url());
        }
        let tables = std::fs::read_to_string(shared("site/modbus-controller.toml")).unwrap();
        let line = if self.kind == Kind::ModbusRtu { "\nbaud = 9600\nparity = \"none\"" } else { "" };
        site_with(&tables.replace("modbus-tcp://127.0.0.1:5020\"", &format!("{}\"{line}", self.url())))
    }

    /// Returns once it listens. It holds what `set` gave it, and nothing that a client wrote.
    pub fn restart(&mut self) {
        self.kill();
        let (script, flavour) = match self.kind {
            Kind::OpcUa => ("opcua_server.py", "site"),
            Kind::OpcUaShifted => ("opcua_server.py", "shifted"),
            Kind::OpcUaSecured => ("opcua_server.py", "secured"),
            Kind::Sinumerik => ("opcua_server.py", "sinumerik"),
            Kind::Opc40502 => ("opcua_server.py", "cnc"),
            Kind::ModbusTcp => ("modbus_server.py", "tcp"),
            Kind::ModbusRtu => ("modbus_server.py", "rtu"),
        };
        let place = if self.kind == Kind::ModbusRtu {
            format!("{}/device", self.dir().display())
        } else {
            self.port.to_string()
        };
        let mut command = python();
        // Compiling asyncua takes seconds, and the source tree is no place for the result.
        command
            .env("PYTHONPYCACHEPREFIX", concat!(env!("CARGO_TARGET_TMPDIR"), "/pycache"))
            .env_remove("PYTHONDONTWRITEBYTECODE");
        command.arg(in_project("tests/live/peers").join(script)).args([
            flavour,
            &place,
            &json!(self.values).to_string(),
        ]);
        match self.kind {
            Kind::OpcUaSecured => command.arg(self.dir()),
            Kind::Opc40502 => command.arg(shared("opcua/Opc.Ua.CNC.NodeSet.xml")),
            _ => &mut command,
        };
        let mut process = Process::start(command.stdin(Stdio::piped()).stdout(Stdio::piped()));
        let answers = BufReader::new(process.0.stdout.take().unwrap());
        self.running = Some((process, answers));
        assert_eq!(self.answer(), "ready");
    }

    pub fn kill(&mut self) {
        self.running = None;
    }

    /// Its connections stay open and silent. It takes no orders until `thaw`.
    pub fn freeze(&self) {
        self.running.as_ref().unwrap().0.signal(Signal::STOP);
    }

    pub fn thaw(&self) {
        self.running.as_ref().unwrap().0.signal(Signal::CONT);
    }

    /// Also for outputs, for NaN where the type holds it, and while it is stopped.
    pub fn set(&mut self, values: &[(&str, f64)]) {
        let values: BTreeMap<_, _> = values.iter().map(|&(key, value)| (key.to_owned(), value)).collect();
        if self.running.is_some() {
            self.order("set", json!(values));
        }
        self.values.extend(values);
    }

    pub fn get(&mut self, key: &str) -> f64 {
        self.order("get", json!(key)).as_f64().unwrap()
    }

    /// The spindle override and the feed override.
    pub fn overrides(&mut self) -> [f64; 2] {
        ["spindle_override_percent", "feed_override_percent"].map(|key| self.get(key))
    }

    /// Every write that it has accepted since its start, in order.
    pub fn writes(&mut self) -> Vec<(String, f64)> {
        serde_json::from_value(self.order("writes", Value::Null)).unwrap()
    }

    /// Refuses writes to these outputs, and accepts the others.
    pub fn refuse(&mut self, outputs: &[&str]) {
        self.order("refuse", json!(outputs));
    }

    /// Carries out and answers each request this late.
    pub fn delay(&mut self, seconds: f64) {
        self.order("delay", json!(seconds));
    }

    /// Leaves each read of this signal unanswered, until it is called with `None`.
    pub fn stall(&mut self, key: Option<&str>) {
        self.order("stall", json!(key));
    }

    /// From now on `rpm` is `programmed_rpm` times the spindle override.
    pub fn obey(&mut self) {
        self.order("obey", json!(true));
    }

    /// Gives an OPC UA node a status, such as `BadSensorFailure` or `Good`.
    pub fn status(&mut self, key: &str, status: &str) {
        self.order("status", json!({ key: status }));
    }

    /// Ends the OPC UA subscriptions without telling the client.
    pub fn mute(&mut self) {
        self.order("mute", Value::Null);
    }

    fn order(&mut self, order: &str, argument: Value) -> Value {
        let (process, _) = self.running.as_mut().expect("the controller runs");
        writeln!(process.0.stdin.as_mut().unwrap(), "{}", json!([order, argument])).unwrap();
        self.answer()
    }

    fn answer(&mut self) -> Value {
        let mut line = String::new();
        self.running.as_mut().unwrap().1.read_line(&mut line).unwrap();
        serde_json::from_str(&line).unwrap_or_else(|_| panic!("the {:?} peer ended: see its error above", self.kind))
    }
}

/// The shared site with other `[controller]` tables.
pub fn site_with(controller_tables: &str) -> String {
    let site = shared_site_text();
    let (start, end) = (site.find("[controller]").unwrap(), site.find("[control]").unwrap());
    format!("{}{controller_tables}\n{}", &site[..start], &site[end..])
}

/// The Python that has the packages of `.ci/requirements.txt`. A test that calls this is `#[ignore]`d.
pub fn python() -> Command {
    Command::new(std::env::var_os("STILLCUT_TEST_PYTHON").unwrap_or_else(|| "python3".into()))
}
