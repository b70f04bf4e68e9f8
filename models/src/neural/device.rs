//! Chooses the device that burn computes tensors on, and copes with the loss of an adapter.
//!
//! An adapter is lost when its driver resets or it goes away, and burn cannot start it again in the
//! same process. The loss shows as a read that fails or never ends, or as a panic inside burn. A
//! panic can have any cause, so the adapter is given a sum to do, and is blamed only if that fails.

use std::fmt;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, OnceLock};

use burn::tensor::Device;

use crate::ModelError;

/// Where a model is trained or infers: the CPU, or a graphics adapter through wgpu.
#[derive(Clone, Debug)]
pub struct ComputeDevice {
    pub(crate) handle: Device,
    /// Absent for the CPU.
    adapter: Option<Arc<AdapterState>>,
    /// Whether the CPU takes over if the adapter fails.
    falls_back: bool,
}

/// What all the users of one adapter know about it.
#[derive(Debug)]
struct AdapterState {
    /// How logs and reports refer to it.
    name: String,
    is_hardware: bool,
    /// Fails or panics unless the adapter still computes.
    probe: fn(&Device) -> Result<(), ModelError>,
    /// Why it is no longer used.
    loss: OnceLock<String>,
}

impl ComputeDevice {
    /// The CPU.
    pub fn cpu() -> Self {
        Self {
            handle: Device::flex(),
            adapter: None,
            falls_back: false,
        }
    }

    /// A hardware GPU for as long as there is one that works, and otherwise the CPU. An adapter
    /// that is emulated in software is never faster than using the CPU directly.
    pub fn auto() -> Self {
        (Self::gpu().ok())
            .filter(|device| device.adapter.as_ref().is_some_and(|it| it.is_hardware))
            .map_or_else(Self::cpu, Self::or_cpu)
    }

    /// Any adapter, even one that runs on the CPU.
    #[cfg(feature = "gpu")]
    pub fn gpu() -> Result<Self, ModelError> {
        use burn::tensor::wgpu::wgpu::DeviceType;

        // Burn refuses to start an adapter twice.
        static ADAPTER: OnceLock<Result<ComputeDevice, String>> = OnceLock::new();
        let start = || {
            let started = Device::wgpu_options().init_with_setup();
            let (handle, setup) = started.map_err(|error| error.to_string())?;
            let adapter = setup.adapter.get_info();
            let name = format!("the adapter {} ({})", adapter.name, adapter.backend);
            let is_hardware = matches!(
                adapter.device_type,
                DeviceType::DiscreteGpu | DeviceType::IntegratedGpu | DeviceType::VirtualGpu
            );
            Ok(Self::of_adapter(handle, name, is_hardware))
        };
        (ADAPTER.get_or_init(start).clone()).map_err(ModelError::NoGpu)
    }

    /// Always an error, since this build lacks the cargo feature `gpu`.
    #[cfg(not(feature = "gpu"))]
    pub fn gpu() -> Result<Self, ModelError> {
        let cause = "this program was built without the cargo feature `gpu`";
        Err(ModelError::NoGpu(cause.to_owned()))
    }

    #[cfg(any(test, feature = "gpu"))]
    pub(crate) fn of_adapter(handle: Device, name: String, is_hardware: bool) -> Self {
        use super::tensors::{read_tensor, tensor};

        // Otherwise burn puts off a read until its bytes are used, and then blocks with no timeout.
        burn_std::set_runtime_kind(burn_std::RuntimeKind::Async);
        let adapter = AdapterState {
            name,
            is_hardware,
            probe: |device| match read_tensor(tensor(vec![1.0, 2.0], [2], device).sum())?[..] {
                [3.0] => Ok(()),
                _ => Err(ModelError::Device("it computes wrongly".to_owned())),
            },
            loss: OnceLock::new(),
        };
        Self {
            handle,
            adapter: Some(Arc::new(adapter)),
            falls_back: false,
        }
    }

    /// The CPU in the guise of an adapter, which fails its probe unless it `works`.
    #[cfg(test)]
    pub(crate) fn simulated_adapter(works: bool) -> Self {
        let mut device = Self::of_adapter(Device::flex(), "the adapter A".to_owned(), true);
        if let Some(adapter) = device
            .adapter
            .as_mut()
            .and_then(Arc::get_mut)
            .filter(|_| !works)
        {
            adapter.probe = |_| Err(ModelError::Device("it was unplugged".to_owned()));
        }
        device
    }

    /// The same device, for which the CPU stands in once it has failed.
    pub(crate) fn or_cpu(self) -> Self {
        Self {
            falls_back: true,
            ..self
        }
    }

    /// The device that does the work: this one, or the CPU if that has taken over.
    pub fn in_use(&self) -> Self {
        match self.falls_back && self.loss().is_some() {
            true => Self::cpu(),
            false => self.clone(),
        }
    }

    /// Runs `work` on the device in use. If that fails and the CPU may take over, it runs `work`
    /// again there, since all that was on the adapter is gone.
    pub(crate) fn run_with_fallback<T>(
        &self,
        work: impl Fn(&Self) -> Result<T, ModelError>,
    ) -> Result<T, ModelError> {
        let device = self.in_use();
        match device.catch_loss(|| work(&device)) {
            Err(ModelError::Device(cause)) if device.falls_back => {
                device.give_up(cause);
                work(&Self::cpu())
            }
            outcome => outcome,
        }
    }

    /// Runs the inference of a query's `kind` of model. If it fails, the result is the default,
    /// which gives no advice, so that a failing device does not fail the query.
    pub(crate) fn infer<T: Default>(
        &self,
        kind: &str,
        work: impl FnOnce() -> Result<T, ModelError>,
    ) -> T {
        self.catch_loss(work).unwrap_or_else(|error| {
            // A loss is logged once, and not for every query.
            if self.loss().is_none() {
                tracing::warn!("the {kind} model was not used: {error}");
            }
            T::default()
        })
    }

    /// Runs `work`, which computes on this device, and reports the loss of the device as an error
    /// however it shows. A panic with any other cause goes on unwinding.
    pub(crate) fn catch_loss<T>(
        &self,
        work: impl FnOnce() -> Result<T, ModelError>,
    ) -> Result<T, ModelError> {
        let Some(adapter) = &self.adapter else {
            return work();
        };
        self.check_not_lost()?;
        // This is unwind-safe: the panic goes on, or else nothing on the device is used again.
        let outcome = panic::catch_unwind(AssertUnwindSafe(work));
        if matches!(outcome, Err(_) | Ok(Err(ModelError::Device(_)))) {
            match panic::catch_unwind(AssertUnwindSafe(|| (adapter.probe)(&self.handle))) {
                Ok(Ok(())) => {}
                Ok(Err(ModelError::Device(cause))) => self.give_up(cause),
                Ok(Err(_)) | Err(_) => self.give_up("it cannot add two numbers".to_owned()),
            }
            self.check_not_lost()?;
        }
        outcome.unwrap_or_else(|cause| panic::resume_unwind(cause))
    }

    fn loss(&self) -> Option<&String> {
        self.adapter.as_ref()?.loss.get()
    }

    fn check_not_lost(&self) -> Result<(), ModelError> {
        self.loss().map_or(Ok(()), |cause| {
            let advice = "with the device `auto`, the CPU would take over";
            let message = format!("{self} is lost until a restart ({cause}); {advice}");
            Err(ModelError::Device(message))
        })
    }

    /// Stops using the adapter, and says so the first time.
    fn give_up(&self, cause: String) {
        // Burn's errors span lines, which a log should not.
        let cause = Vec::from_iter(cause.split_whitespace()).join(" ");
        if (self.adapter.as_ref()).is_none_or(|it| it.loss.set(cause.clone()).is_err()) {
            return;
        }
        if self.falls_back {
            tracing::warn!(cause, "{self} is lost; going on with the CPU");
        } else {
            tracing::error!(
                cause,
                "{self} is lost, and no model can use it until a restart"
            );
        }
    }
}

impl fmt::Display for ComputeDevice {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str((self.adapter.as_ref()).map_or("the CPU", |adapter| &adapter.name))
    }
}
