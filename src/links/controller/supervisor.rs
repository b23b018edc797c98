//! Keeps the link up, and shares it between readings and writes.

use std::path::PathBuf;
use std::time::Duration;

use tokio::sync::mpsc;
use tokio::time::{Instant, sleep};

use super::peer::{Connector, Fault, Peer};
use super::{ControllerEvent, Write, value};
use crate::config::controller::ControllerConfig;

/// The pause between attempts. It never grows, so that a long absence ends as quickly as a short one.
const RETRY: Duration = Duration::from_millis(500);
/// A reading that has not changed is sent again once the last one is this old.
const REPEAT: Duration = Duration::from_millis(150);
/// Writes go first, until the last reading is this old. Then writes and reads take turns.
const OVERDUE: Duration = Duration::from_millis(400);
/// The time that the hand-back gets to overtake the first reading, which may never be answered.
const HEAD_START: Duration = Duration::from_millis(50);

/// Keeps the link up until `writes` closes, and carries out the writes still queued before it returns.
///
/// While `events` is full, readings are dropped and other events wait.
pub async fn run(
    config: ControllerConfig,
    state_dir: PathBuf,
    events: mpsc::Sender<ControllerEvent>,
    writes: mpsc::Receiver<Write>,
) {
    let mut supervisor = Supervisor { events, writes, down_reason: "the controller is not connected yet".into() };
    let mut connector = match Connector::new(&config, state_dir) {
        Ok(connector) => connector,
        Err(reason) => {
            supervisor.down(reason).await;
            supervisor.while_down(std::future::pending::<()>()).await;
            return;
        }
    };
    while let Some(attempt) = supervisor.while_down(connector.connect()).await {
        match attempt {
            Ok(mut peer) => {
                supervisor.serve(&mut peer).await;
                peer.close().await;
            }
            Err(reason) => supervisor.down(reason).await,
        }
        if supervisor.while_down(sleep(RETRY)).await.is_none() {
            return;
        }
    }
}

struct Supervisor {
    events: mpsc::Sender<ControllerEvent>,
    writes: mpsc::Receiver<Write>,
    down_reason: String,
}

impl Supervisor {
    /// Until the connection is lost or `writes` closes.
    async fn serve(&mut self, peer: &mut Peer) {
        if let Err(fault) = peer.greet().await {
            return self.down(fault.reason()).await;
        }
        self.tell(ControllerEvent::Up).await;
        sleep(HEAD_START).await;
        let conversions = peer.conversions();
        let (mut sent, mut sent_at) = (None, Instant::now());
        let mut just_wrote = false;
        loop {
            let reads_first =
                std::mem::take(&mut just_wrote) && sent_at.elapsed() > OVERDUE && !self.writes.is_closed();
            tokio::select! {
                biased;
                write = self.writes.recv(), if !reads_first => {
                    let Some(Write { id, output, value }) = write else { return };
                    let result = peer.write(output, value).await;
                    let lost = matches!(result, Err(Fault::Lost(_)));
                    let result = result.map_err(Fault::reason);
                    if let (true, Err(reason)) = (lost, &result) {
                        self.down(reason.clone()).await;
                    }
                    self.tell(ControllerEvent::Written { id, result }).await;
                    if lost {
                        return;
                    }
                    just_wrote = true;
                }
                () = peer.due() => match peer.step().await {
                    Ok(None) => {}
                    Ok(Some(raws)) => {
                        let reading = value::reading(&raws, &conversions);
                        let news = sent.as_ref() != Some(&reading) || sent_at.elapsed() >= REPEAT;
                        if news && self.events.try_send(ControllerEvent::Reading(reading.clone())).is_ok() {
                            (sent, sent_at) = (Some(reading), Instant::now());
                        }
                    }
                    Err(reason) => return self.down(reason).await,
                },
            }
        }
    }

    /// Fails each write at once while `work` runs, so that none is carried out late. `None` once `writes` has closed.
    async fn while_down<T>(&mut self, work: impl Future<Output = T>) -> Option<T> {
        let mut work = std::pin::pin!(work);
        loop {
            tokio::select! {
                biased;
                write = self.writes.recv() => {
                    self.tell(ControllerEvent::Written { id: write?.id, result: Err(self.down_reason.clone()) }).await;
                }
                done = &mut work => return Some(done),
            }
        }
    }

    async fn down(&mut self, reason: String) {
        self.down_reason.clone_from(&reason);
        self.tell(ControllerEvent::Down { reason }).await;
    }

    /// The writes that hand back are carried out even if nobody listens any more.
    async fn tell(&self, event: ControllerEvent) {
        let _ = self.events.send(event).await;
    }
}
