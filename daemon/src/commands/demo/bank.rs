//! A made-up bank: ordinary payments at random, and a few fraud rings planted among them.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use seine_engine::{Direction, Graph, GraphBuilder, GraphError, ValueRef, VertexHandle};

pub(super) const ACCOUNTS: usize = 20_000;
pub(super) const RINGS: usize = 4;
/// The least that a ring passes on.
pub(super) const LARGE_AMOUNT: i64 = 9_000;

/// Balances are spread evenly below this.
pub(super) const RICHEST: i64 = 1_000_000;

const PAYMENTS: usize = 100_000;

const PLACES: [&str; 12] = [
    "Harbour", "Summit", "Meadow", "Granite", "Willow", "Copper", "Lantern", "Orchard", "Juniper",
    "Falcon", "Marble", "Cedar",
];
const TRADES: [&str; 10] = [
    "Bakery", "Motors", "Imports", "Books", "Florists", "Freight", "Studio", "Dental", "Tiles",
    "Catering",
];

/// Builds the demo's graph of accounts, devices and payments, from fixed seeds.
struct BankGenerator {
    builder: GraphBuilder,
    random: Pcg64Mcg,
    balances: Pcg64Mcg,
}

pub(super) fn account_id(number: usize) -> String {
    format!("acc-{number}")
}

pub(super) fn generate() -> Result<Graph, GraphError> {
    let mut bank = BankGenerator {
        builder: GraphBuilder::new(),
        random: Pcg64Mcg::seed_from_u64(7),
        balances: Pcg64Mcg::seed_from_u64(8),
    };
    let accounts: Vec<VertexHandle> = (0..ACCOUNTS)
        .map(|number| bank.open_account(number))
        .collect::<Result<_, _>>()?;
    for _ in 0..PAYMENTS {
        let [payer, payee] = accounts
            .sample_array(&mut bank.random)
            .expect("there are enough accounts");
        // One payment in fifty is large, so size alone gives no ring away.
        let amounts = if bank.random.random_ratio(1, 50) {
            LARGE_AMOUNT..20_000
        } else {
            5..2_000
        };
        let (amount, day) = (
            bank.random.random_range(amounts),
            bank.random.random_range(1..=365),
        );
        bank.pay(payer, payee, amount, day)?;
    }
    for ring in 0..RINGS {
        let members = accounts
            .sample_array(&mut bank.random)
            .expect("there are enough accounts");
        bank.plant_ring(ring, members)?;
    }
    Ok(bank.builder.build(Direction::Directed))
}

impl BankGenerator {
    fn open_account(&mut self, number: usize) -> Result<VertexHandle, GraphError> {
        let place = PLACES[self.random.random_range(0..PLACES.len())];
        let trade = TRADES[self.random.random_range(0..TRADES.len())];
        let account = self.builder.vertex(&account_id(number))?;
        self.builder.add_label(account, "Account");
        self.builder.set_vertex_property(
            account,
            "name",
            ValueRef::Text(&format!("{place} {trade}")),
        );
        let balance = ValueRef::Integer(self.balances.random_range(0..RICHEST));
        self.builder
            .set_vertex_property(account, "balance", balance);
        // Some accounts share a device for innocent reasons.
        let device = self.random.random_range(0..ACCOUNTS);
        self.log_in(account, device)?;
        Ok(account)
    }

    fn log_in(&mut self, account: VertexHandle, device: usize) -> Result<(), GraphError> {
        let device = self.builder.vertex(&format!("device-{device}"))?;
        self.builder.add_label(device, "Device");
        self.builder.edge(account, device, Some("USES")).map(drop)
    }

    fn pay(
        &mut self,
        payer: VertexHandle,
        payee: VertexHandle,
        amount: i64,
        day: i64,
    ) -> Result<(), GraphError> {
        let payment = self.builder.edge(payer, payee, Some("PAID"))?;
        self.builder
            .set_edge_property(payment, "amount", ValueRef::Integer(amount));
        self.builder
            .set_edge_property(payment, "day", ValueRef::Integer(day));
        Ok(())
    }

    /// Money goes round in three days, less a cut at each step. One person runs two of the accounts.
    fn plant_ring(&mut self, ring: usize, members: [VertexHandle; 3]) -> Result<(), GraphError> {
        let amount = self.random.random_range(LARGE_AMOUNT + 1_000..20_000);
        let day = self.random.random_range(1..360);
        for (step, payer) in (0..).zip(members) {
            self.pay(
                payer,
                members[(step as usize + 1) % 3],
                amount - 150 * step,
                day + step,
            )?;
        }
        members[..2]
            .iter()
            .try_for_each(|&account| self.log_in(account, ACCOUNTS + ring))
    }
}
