# `dagster dev` reads this file when it starts here. Nothing may call the network.
telemetry: {enabled: false}
nux: {enabled: false}
