"""An engine as a Ray actor. Ray only starts it; its leases come over ZeroMQ like any other's."""

import os
from collections.abc import Mapping

from mrip_engines.child import end_with_parent
from mrip_engines.engine import serve
from mrip_engines.parcel import Parcel
from mrip_engines.worker import Worker


class RayEngine:
    def serve(
        self,
        address: str,
        key: str,
        parcel: Parcel,
        directory: str | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        end_with_parent(os.getppid())
        if directory:
            os.chdir(directory)
        os.environ.update(environment or {})
        serve(Worker(parcel.unpack), address, key)
