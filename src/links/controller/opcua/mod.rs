//! OPC UA: the signals by subscription, checked by reading them.
//!
//! A steady value sends no notification, so silence proves nothing. A read five times a second shows that the server
//! answers. It also takes over for a node whose changes the subscription does not bring.

pub mod browse;
mod nodes;
mod outputs;
pub mod pki;
pub mod session;
pub mod structure;
mod variant;

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::time::Duration;

use opcua::client::{DataChangeCallback, MonitoredItem};
use opcua::types::{
    DataValue, MonitoredItemCreateRequest, NodeId, ReadValueId, TimestampsToReturn, VariableId, Variant,
};
use tokio::sync::watch;
use tokio::time::{Instant, timeout_at};

use self::nodes::Finder;
use self::outputs::Outputs;
use self::session::{SLOW_ANSWER, Session};
use self::structure::Layout;
use self::variant::{good_value, to_raw};
use super::peer::{ANSWER, Fault, answered};
use super::value::{self, Conversions, Raw, Raws};
use crate::advise::{Output, Signal};
use crate::config::controller::{Node, OpcUa, Point, Points};

const PROBE: Duration = Duration::from_millis(200);
/// How often a node that was not found is looked for again, since a starting server may add it later.
const SEARCH: Duration = Duration::from_secs(2);

/// Where a signal was found, and how its structure is laid out.
type Sources = BTreeMap<Signal, Result<(NodeId, Option<Layout>), String>>;

#[derive(Default)]
struct Item {
    value: DataValue,
    /// Reads that found another value, since the last notification.
    missed: u8,
}

pub struct Peer {
    session: Session,
    points: Points<Node>,
    sources: Sources,
    /// Holds only the latest value of each node.
    items: watch::Sender<HashMap<NodeId, Item>>,
    notified: watch::Receiver<HashMap<NodeId, Item>>,
    outputs: Outputs,
    next_probe_at: Instant,
    next_search_at: Instant,
}

impl Peer {
    pub async fn connect(link: &OpcUa, state_dir: &Path, interval: Duration) -> Result<Box<Self>, String> {
        let session = Session::open(link, state_dir).await?;
        let sources = find_sources(&session, &link.points).await.map_err(Fault::reason)?;
        let unread = |(id, _): &(NodeId, _)| (id.clone(), Item { missed: u8::MAX, ..Item::default() });
        let (items, notified) = watch::channel(sources.values().flatten().map(unread).collect());
        let (points, outputs, now) = (link.points.clone(), Outputs::new(link.points.write.clone()), Instant::now());
        let peer = Self {
            session,
            points,
            sources,
            items,
            notified,
            outputs,
            next_probe_at: now,
            next_search_at: now + SEARCH,
        };
        if let Err(error) = answered(SLOW_ANSWER, peer.subscribe(interval)).await.map_err(Fault::reason)? {
            tracing::warn!("the OPC UA server refuses a subscription ({}), so the signals are polled", error.status());
        }
        Ok(Box::new(peer))
    }

    async fn subscribe(&self, interval: Duration) -> Result<(), opcua::types::Error> {
        let items = self.items.clone();
        let on_change = DataChangeCallback::new(move |value, item: &MonitoredItem| {
            items.send_modify(|items| {
                drop(items.insert(item.item_to_monitor().node_id.clone(), Item { value, missed: 0 }))
            });
        });
        let request = |id| {
            let mut request = MonitoredItemCreateRequest::from(id);
            request.requested_parameters.sampling_interval = interval.as_secs_f64() * 1e3;
            request.requested_parameters.queue_size = 1;
            request.requested_parameters.discard_oldest = true;
            request
        };
        let requests: Vec<_> = self.ids().into_iter().map(request).collect();
        if !requests.is_empty() {
            let per_second = (1.0 / interval.as_secs_f64()) as u32;
            let session = &self.session.inner;
            let id = session.create_subscription(interval, 30 * per_second, per_second, 0, 0, true, on_change).await?;
            session.create_monitored_items(id, TimestampsToReturn::Neither, requests).await?;
        }
        Ok(())
    }

    fn ids(&self) -> Vec<NodeId> {
        self.items.borrow().keys().cloned().collect()
    }

    pub fn conversions(&self) -> Conversions {
        value::conversions(&self.points)
    }

    pub async fn due(&mut self) {
        let _ = timeout_at(self.next_probe_at, self.notified.changed()).await;
    }

    pub async fn step(&mut self) -> Result<Raws, String> {
        if Instant::now() >= self.next_probe_at {
            self.next_probe_at = Instant::now() + PROBE;
            self.probe().await.map_err(Fault::reason)?;
        }
        let items = self.notified.borrow_and_update();
        let raw = |signal: &Signal, point: &Point<Node>| {
            let (id, layout) = self.sources[signal].as_ref().map_err(String::clone)?;
            extract(&items[id].value, point, layout.as_ref())
        };
        let located = |(signal, point): (&Signal, &Point<Node>)| {
            (*signal, raw(signal, point).map_err(|why| format!("{}: {why}", point.address)))
        };
        Ok(self.points.read.iter().map(located).collect())
    }

    pub async fn read_if_running(&self, ids: &[NodeId]) -> Result<Vec<DataValue>, Fault> {
        let state = NodeId::from(VariableId::Server_ServerStatus_State);
        let wanted: Vec<_> = ids.iter().chain([&state]).cloned().map(ReadValueId::from).collect();
        let mut values = self.session.read(ANSWER, &wanted).await?;
        match values.pop().and_then(|state| state.value) {
            Some(Variant::Int32(state @ 1..)) => {
                Err(Fault::Lost(format!("the server is not running: its state is {state}")))
            }
            _ => Ok(values),
        }
    }

    async fn probe(&mut self) -> Result<(), Fault> {
        let ids = self.ids();
        let values = self.read_if_running(&ids).await?;
        self.items.send_modify(|items| {
            for (id, value) in ids.into_iter().zip(values) {
                let item = items.entry(id).or_default();
                let differs = (&item.value.value, item.value.status()) != (&value.value, value.status());
                item.missed = item.missed.saturating_add(differs.into());
                // After one difference the notification may still be on its way, and would step back in time.
                if item.missed > 1 {
                    item.value = value;
                }
            }
        });
        if self.sources.values().any(Result::is_err) && Instant::now() >= self.next_search_at {
            let found = |sources: &Sources| sources.values().flatten().count();
            if found(&find_sources(&self.session, &self.points).await?) > found(&self.sources) {
                return Err(Fault::Lost("the server's nodes have changed".into()));
            }
            self.next_search_at = Instant::now() + SEARCH;
        }
        Ok(())
    }

    pub async fn write(&mut self, output: Output, value: f64) -> Result<f64, Fault> {
        self.outputs.write(&self.session, output, value).await
    }

    pub async fn read_outputs(&mut self, outputs: &[Output]) -> Result<Vec<Result<f64, String>>, Fault> {
        self.outputs.read(&self.session, outputs).await
    }

    pub async fn may_write(&mut self, output: Output) -> Result<Option<bool>, Fault> {
        self.outputs.may_write(&self.session, output).await
    }

    pub async fn close(self) {
        self.session.close().await;
    }
}

async fn find_sources(session: &Session, points: &Points<Node>) -> Result<Sources, Fault> {
    let (mut finder, mut sources) = (Finder::new(session).await?, Sources::new());
    for (&signal, Point { address, .. }) in &points.read {
        let source = match (finder.find(&address.name).await, &address.field) {
            (Ok(id), Some(field)) => Layout::with_member(session, &id, field).await.map(|layout| (id, Some(layout))),
            (id, _) => id.map(|id| (id, None)),
        };
        match source {
            Err(Fault::Lost(reason)) => return Err(Fault::Lost(reason)),
            source => sources.insert(signal, source.map_err(Fault::reason)),
        };
    }
    Ok(sources)
}

fn extract(value: &DataValue, point: &Point<Node>, layout: Option<&Layout>) -> Result<Raw, String> {
    let value = good_value(value)?;
    let Some((layout, field)) = layout.zip(point.address.field.as_deref()) else { return to_raw(value) };
    let member = |structure| to_raw(&layout.member(structure, field)?);
    match value {
        Variant::Array(structures) => structures.values.iter().map(member).collect::<Result<_, _>>().map(Raw::List),
        structure => member(structure),
    }
}
