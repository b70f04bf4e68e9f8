//! Chooses the device that burn computes tensors on.

use std::fmt;

use crate::ModelError;

/// Where a model is trained or infers: the CPU, or a graphics adapter through wgpu.
#[derive(Clone, Debug)]
pub struct ComputeDevice {
    pub(crate) handle: burn::tensor::Device,
    /// How logs and reports refer to it.
    name: String,
    is_hardware_gpu: bool,
}

impl ComputeDevice {
    /// The CPU.
    pub fn cpu() -> Self {
        Self {
            handle: burn::tensor::Device::flex(),
            name: "the CPU".to_owned(),
            is_hardware_gpu: false,
        }
    }

    /// A hardware GPU if there is one, and otherwise the CPU. An adapter that is emulated in
    /// software is never faster than using the CPU directly.
    pub fn auto() -> Self {
        (Self::gpu().ok())
            .filter(|device| device.is_hardware_gpu)
            .unwrap_or_else(Self::cpu)
    }

    /// Any adapter, even one that runs on the CPU.
    #[cfg(feature = "gpu")]
    pub fn gpu() -> Result<Self, ModelError> {
        use burn::tensor::wgpu::wgpu::DeviceType;

        // Burn refuses to start an adapter twice.
        static ADAPTER: std::sync::OnceLock<Result<ComputeDevice, String>> =
            std::sync::OnceLock::new();
        let start = || {
            let started = burn::tensor::Device::wgpu_options().init_with_setup();
            let (handle, setup) = started.map_err(|error| error.to_string())?;
            let adapter = setup.adapter.get_info();
            Ok(Self {
                handle,
                name: format!("the adapter {} ({})", adapter.name, adapter.backend),
                is_hardware_gpu: matches!(
                    adapter.device_type,
                    DeviceType::DiscreteGpu | DeviceType::IntegratedGpu | DeviceType::VirtualGpu
                ),
            })
        };
        (ADAPTER.get_or_init(start).clone()).map_err(ModelError::NoGpu)
    }

    /// Always an error, since this build lacks the cargo feature `gpu`.
    #[cfg(not(feature = "gpu"))]
    pub fn gpu() -> Result<Self, ModelError> {
        let cause = "this program was built without the cargo feature `gpu`";
        Err(ModelError::NoGpu(cause.to_owned()))
    }
}

impl fmt::Display for ComputeDevice {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.name)
    }
}
