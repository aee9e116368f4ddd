//! A shared store, with the calls that sessions need.

use std::rc::Rc;
use std::time::Duration;

use napi_derive::napi;
use rackline_runtime as runtime;
use rackline_store::{Down, Redis};

use crate::arg::Arg;
use crate::callback::Callback;
use crate::error::{Result, thrown};

const KIND: &str = "session";

#[napi]
pub struct NativeStore {
    pub(crate) redis: Rc<Redis>,
}

/// Calls `done` with 1 and the answer, or with 0 if Redis is down.
fn answer(
    done: Callback,
    work: impl Future<Output = std::result::Result<Option<bytes::Bytes>, Down>> + 'static,
) {
    runtime::spawn(async move {
        match work.await {
            Ok(value) => done.invoke([
                Arg::Number(1),
                value.as_deref().map_or(Arg::Nothing, Arg::Utf8),
            ]),
            Err(Down) => done.invoke([Arg::Number(0)]),
        }
    });
}

#[napi]
impl NativeStore {
    #[napi(constructor, catch_unwind)]
    pub fn new(options: String) -> Result<Self> {
        Ok(Self {
            redis: Redis::new(&options).map_err(thrown)?,
        })
    }

    #[napi(getter)]
    pub fn id(&self) -> u32 {
        self.redis.id as u32
    }

    #[napi(catch_unwind, ts_args_type = "id: string, done: StoreAnswer")]
    pub fn get(&self, id: String, done: Callback) {
        let redis = Rc::clone(&self.redis);
        answer(done, async move { redis.get(KIND, id.as_bytes()).await });
    }

    /// The answer is absent if it had to exist, and did not.
    #[napi(
        catch_unwind,
        ts_args_type = "id: string, value: string, seconds: number, mustExist: boolean, done: StoreAnswer"
    )]
    pub fn set(&self, id: String, value: String, seconds: u32, must_exist: bool, done: Callback) {
        let redis = Rc::clone(&self.redis);
        let life = Duration::from_secs(seconds.into());
        answer(done, async move {
            Ok(redis
                .set(KIND, id.as_bytes(), value.as_bytes(), life, must_exist)
                .await?
                .then(Default::default))
        });
    }

    #[napi(catch_unwind, ts_args_type = "id: string, done: StoreAnswer")]
    pub fn delete(&self, id: String, done: Callback) {
        let redis = Rc::clone(&self.redis);
        answer(done, async move {
            redis.delete(KIND, id.as_bytes()).await.map(|()| None)
        });
    }
}
