//! What the three protocols have in common.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::time::Duration;

use super::value::{Conversions, Raws, brief};
use super::{modbus, mtconnect, opcua};
use crate::advise::Output;
use crate::config::controller::{ControllerConfig, Link};

/// A request that takes longer ends the connection, so that its late answer is never taken for another's.
pub const ANSWER: Duration = Duration::from_millis(1500);
/// Short, so that a new attempt follows soon after a controller's return.
const CONNECT: Duration = Duration::from_secs(2);
/// Some controllers show a written value only after their next scan.
const READ_BACK_PAUSES: [Duration; 2] = [Duration::from_millis(30), Duration::from_millis(120)];

#[derive(Debug, Clone, PartialEq)]
pub enum Fault {
    /// The controller answered, and said no.
    Refused(String),
    /// The connection is of no more use.
    Lost(String),
}

impl Fault {
    pub fn reason(self) -> String {
        let (Self::Refused(reason) | Self::Lost(reason)) = self;
        reason
    }
}

pub async fn answered<T>(within: Duration, request: impl Future<Output = T>) -> Result<T, Fault> {
    let late = |_| Fault::Lost(format!("no answer within {} s", within.as_secs_f64()));
    tokio::time::timeout(within, request).await.map_err(late)
}

pub async fn connect_tcp(host: &str, port: u16) -> Result<tokio::net::TcpStream, String> {
    let stream = answered(CONNECT, tokio::net::TcpStream::connect((host, port))).await.map_err(Fault::reason);
    let stream =
        stream.and_then(|stream| stream.map_err(|error| error.to_string())).map_err(|why| unreachable(&why))?;
    stream.set_nodelay(true).map_err(|error| error.to_string())?;
    Ok(stream)
}

pub fn unreachable(why: &str) -> String {
    format!("cannot connect: {why}. Check `url`, the network, and that the controller's server is switched on")
}

/// Opens one connection after another.
pub struct Connector {
    pub link: Link,
    state_dir: PathBuf,
    interval: Duration,
    /// In Modbus server mode the port stays open while the master is away.
    served: Option<modbus::Served>,
}

impl Connector {
    pub fn new(config: &ControllerConfig, state_dir: PathBuf) -> Result<Self, String> {
        let link = config.link().map_err(|mistake| mistake.message)?;
        Ok(Self { link, state_dir, interval: config.sample_interval(), served: None })
    }

    pub async fn connect(&mut self) -> Result<Peer, String> {
        let protocol = match &self.link {
            Link::OpcUa(link) => Protocol::OpcUa(opcua::Peer::connect(link, &self.state_dir, self.interval).await?),
            Link::Modbus(link) => Protocol::Modbus(modbus::Peer::connect(link, &mut self.served, self.interval).await?),
            Link::MtConnect(link) => Protocol::MtConnect(mtconnect::Peer::connect(link, self.interval).await?),
        };
        Ok(Peer { protocol, written: BTreeMap::new() })
    }
}

pub enum Protocol {
    OpcUa(Box<opcua::Peer>),
    Modbus(Box<modbus::Peer>),
    MtConnect(Box<mtconnect::Peer>),
}

/// One connection. Only `due` may be cancelled.
pub struct Peer {
    pub protocol: Protocol,
    /// The raw value that each output was last read back with.
    written: BTreeMap<Output, f64>,
}

impl Peer {
    pub fn conversions(&self) -> Conversions {
        match &self.protocol {
            Protocol::OpcUa(peer) => peer.conversions(),
            Protocol::Modbus(peer) => peer.conversions(),
            Protocol::MtConnect(peer) => peer.conversions(),
        }
    }

    /// Whether a write would be answered, without asking for any signal. A serial port opens with nobody there.
    pub async fn greet(&mut self) -> Result<(), Fault> {
        match &mut self.protocol {
            Protocol::OpcUa(peer) => peer.read_if_running(&[]).await.map(drop),
            _ => self.read_outputs(&[Output::SpindleOverridePercent]).await.map(drop),
        }
    }

    /// Waits until `step` has something to do.
    pub async fn due(&mut self) {
        match &mut self.protocol {
            Protocol::OpcUa(peer) => peer.due().await,
            Protocol::Modbus(peer) => peer.due().await,
            Protocol::MtConnect(peer) => peer.due().await,
        }
    }

    /// Makes about one request, so that a write need not wait for a whole round. Gives the signals once it has all.
    pub async fn step(&mut self) -> Result<Option<Raws>, String> {
        match &mut self.protocol {
            Protocol::OpcUa(peer) => peer.step().await.map(Some),
            Protocol::Modbus(peer) => peer.step().await,
            Protocol::MtConnect(peer) => peer.step().await.map(Some),
        }
    }

    /// The raw values that stand in `outputs`, in their order.
    pub async fn read_outputs(&mut self, outputs: &[Output]) -> Result<Vec<Result<f64, String>>, Fault> {
        match &mut self.protocol {
            Protocol::OpcUa(peer) => peer.read_outputs(outputs).await,
            Protocol::Modbus(peer) => peer.read_outputs(outputs).await,
            Protocol::MtConnect(_) => Ok(Vec::new()),
        }
    }

    /// Writes and reads back. A heartbeat vouches for the other outputs, so it fails if one of them has changed,
    /// as after a PLC's restart behind a gateway, or a write that arrived late.
    pub async fn write(&mut self, output: Output, value: f64) -> Result<(), Fault> {
        self.written.remove(&output);
        let raw = match &mut self.protocol {
            Protocol::OpcUa(peer) => peer.write(output, value).await?,
            Protocol::Modbus(peer) => peer.write(output, value).await?,
            Protocol::MtConnect(_) => return Err(Fault::Refused("MTConnect is read-only".into())),
        };
        let mut expected = if output == Output::Heartbeat { self.written.clone() } else { BTreeMap::new() };
        expected.insert(output, raw);
        let mut problem = self.difference(&expected).await?;
        for pause in READ_BACK_PAUSES {
            if problem.is_some() {
                tokio::time::sleep(pause).await;
                problem = self.difference(&expected).await?;
            }
        }
        problem.map_or(Ok(()), |problem| Err(Fault::Refused(problem)))?;
        self.written.insert(output, raw);
        Ok(())
    }

    async fn difference(&mut self, expected: &BTreeMap<Output, f64>) -> Result<Option<String>, Fault> {
        let found = self.read_outputs(&expected.keys().copied().collect::<Vec<_>>()).await?;
        Ok(expected.iter().zip(found).find_map(|((output, &raw), found)| match found {
            // A server may keep a Double in a 32-bit variable of its PLC.
            Ok(found) if (found - raw).abs() <= 1e-6 * raw.abs() => None,
            Ok(found) => Some(format!(
                "{} reads back as {} after {} was written. Check that nothing else writes to it",
                output.key(),
                brief(found),
                brief(raw)
            )),
            Err(why) => Some(format!("{} cannot be read back: {why}", output.key())),
        }))
    }

    pub async fn close(self) {
        match self.protocol {
            Protocol::OpcUa(peer) => peer.close().await,
            Protocol::Modbus(peer) => peer.close().await,
            Protocol::MtConnect(_) => {}
        }
    }
}
