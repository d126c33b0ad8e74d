//! The Merkle tree of an HSS key with one level (RFC 8554, sections 5 and 6).
//!
//! The one-time keys are lms-signature's. Its own tree is not used, because that computes every
//! leaf whenever a key is loaded and cannot skip the leaves that another process has spent. Here
//! the roots of the *branches*, subtrees of 32 leaves, can be stored, and a signature computes only
//! its own branch.

use std::collections::BTreeMap;
use std::num::NonZero;
use std::thread;

use lms_signature::ots::{self, LmsOtsMode, LmsOtsSha256N32W8 as Ots};
use sha2::{Digest, Sha256};
use signature::{RandomizedSignerMut, SignatureEncoding};
use zeroize::Zeroizing;

use crate::Error;

pub(crate) type Node = [u8; 32];

const BRANCH_LEAVES: u32 = 32;

// Domain separators, section 7.1.
const D_LEAF: [u8; 2] = [0x82; 2];
const D_INTR: [u8; 2] = [0x83; 2];

/// The parameters of a tree.
#[derive(Clone, Copy)]
pub(crate) struct Height {
    code: u32,
    leaves: u32,
}

impl Height {
    // Section 5.1.
    pub const H5: Self = Self { code: 5, leaves: 1 << 5 };
    pub const H10: Self = Self { code: 6, leaves: 1 << 10 };
    pub const H15: Self = Self { code: 7, leaves: 1 << 15 };

    fn branches(self) -> u32 {
        self.leaves / BRANCH_LEAVES
    }
}

/// Nodes under their numbers: the root is 1, and the children of `r` are `2r` and `2r + 1`.
type Nodes = BTreeMap<u32, Node>;

pub(crate) struct Tree {
    height: Height,
    identifier: [u8; 16],
    seed: Zeroizing<[u8; 32]>,
    /// The roots of the branches, and all above them.
    crown: Nodes,
    /// The branch that signed last.
    branch: Nodes,
}

impl Tree {
    /// Computes every leaf, on all cores.
    pub fn grow(height: Height, seed: &[u8; 32]) -> Self {
        let mut tree = Self::bare(height, seed);
        let tops: Vec<u32> = (height.branches()..2 * height.branches()).collect();
        let share = tops.len().div_ceil(thread::available_parallelism().map_or(1, NonZero::get));
        let roots = |tops: &[u32]| tops.iter().map(|&top| tree.branch(top)[&top]).collect();
        let roots: Vec<Vec<Node>> = thread::scope(|scope| {
            let workers: Vec<_> =
                tops.chunks(share).map(|tops| scope.spawn(move || roots(tops))).collect();
            workers.into_iter().map(|worker| worker.join().expect("hashing cannot fail")).collect()
        });
        tree.crown = tree.join(height.branches(), &roots.concat());
        tree
    }

    fn bare(height: Height, seed: &[u8; 32]) -> Self {
        // Trees of different heights from one seed must not share one-time keys.
        let hash = Sha256::new_with_prefix(height.code.to_be_bytes()).chain_update(seed).finalize();
        let identifier = std::array::from_fn(|index| hash[index]);
        let (crown, branch) = Default::default();
        Self { height, identifier, seed: Zeroizing::new(*seed), crown, branch }
    }

    /// The HSS public key (section 6.1).
    pub fn public(&self) -> Vec<u8> {
        let numbers = [1, self.height.code, ots_code::<Ots>()].map(u32::to_be_bytes);
        [numbers.as_flattened(), &self.identifier, &self.crown[&1]].concat()
    }

    /// The HSS signature (section 6.2) of one-time key `leaf`, which must never sign again.
    pub fn sign(&mut self, leaf: u32, message: &[u8]) -> Result<Vec<u8>, Error> {
        if leaf >= self.height.leaves {
            return Err(Error::KeyExhausted(self.height.leaves));
        }
        let number = self.height.leaves + leaf;
        let top = number / BRANCH_LEAVES;
        if !self.branch.contains_key(&top) {
            self.branch = self.branch(top);
        }
        if self.branch[&top] != self.crown[&top] {
            return Err(Error::Key("the HSS/LMS seed does not belong to its tree"));
        }
        let one_time = self.one_time_key(leaf).try_sign_with_rng(&mut getrandom::SysRng, message);
        let mut signature = [0, leaf].map(u32::to_be_bytes).concat();
        signature.extend(one_time.map_err(|_| Error::Random)?.to_vec());
        signature.extend(self.height.code.to_be_bytes());
        for level in 0..number.ilog2() {
            let sibling = (number >> level) ^ 1;
            signature.extend(self.branch.get(&sibling).unwrap_or_else(|| &self.crown[&sibling]));
        }
        Ok(signature)
    }

    fn one_time_key(&self, leaf: u32) -> ots::SigningKey<Ots> {
        ots::SigningKey::new_from_seed(leaf, self.identifier, &self.seed)
    }

    /// The nodes of the branch whose root is number `top`.
    fn branch(&self, top: u32) -> Nodes {
        let first = top * BRANCH_LEAVES;
        let leaves = (first..first + BRANCH_LEAVES).map(|number| {
            let public = self.one_time_key(number - self.height.leaves).public();
            // Its type, I and q come before K.
            let public: sha2::digest::array::Array<u8, _> = public.into();
            self.hash(number, D_LEAF, &public[public.len() - size_of::<Node>()..])
        });
        self.join(first, &leaves.collect::<Vec<_>>())
    }

    /// A `row` of nodes from number `first` on, and their ancestors up to the one that they share.
    fn join(&self, first: u32, row: &[Node]) -> Nodes {
        let mut nodes: Nodes = (first..).zip(row.iter().copied()).collect();
        if row.len() > 1 {
            let pairs = (first / 2..).zip(row.chunks(2));
            let parents =
                pairs.map(|(number, pair)| self.hash(number, D_INTR, pair.as_flattened()));
            nodes.append(&mut self.join(first / 2, &parents.collect::<Vec<_>>()));
        }
        nodes
    }

    fn hash(&self, number: u32, domain: [u8; 2], content: &[u8]) -> Node {
        let hash = Sha256::new_with_prefix(self.identifier).chain_update(number.to_be_bytes());
        hash.chain_update(domain).chain_update(content).finalize().into()
    }
}

/// What a key file stores.
#[cfg(feature = "files")]
impl Tree {
    /// The tree that had this seed and these [`branch_roots`](Self::branch_roots).
    pub fn restore(seed: &[u8; 32], roots: &[Node]) -> Option<Self> {
        let mut heights = [Height::H5, Height::H10, Height::H15].into_iter();
        let height = heights.find(|height| height.branches() as usize == roots.len())?;
        let mut tree = Self::bare(height, seed);
        tree.crown = tree.join(height.branches(), roots);
        Some(tree)
    }

    pub fn branch_roots(&self) -> Vec<u8> {
        self.crown.range(self.height.branches()..).flat_map(|(_, node)| *node).collect()
    }

    pub fn seed(&self) -> &[u8; 32] {
        &self.seed
    }

    pub fn leaves(&self) -> u32 {
        self.height.leaves
    }
}

/// lms-signature keeps the trait with this constant private, so only a bound reaches it.
fn ots_code<Mode: LmsOtsMode>() -> u32 {
    Mode::TYPECODE
}
