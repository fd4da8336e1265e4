"""How a worker that has only the address and the token joins a cluster service."""

from fastapi import APIRouter, HTTPException, Response

from subsetlab_api.service import ServiceDep
from subsetlab_core.cluster import ClusterAccess

router = APIRouter(tags=["solvers and workers"])


@router.get("/cluster")
async def get_cluster(service: ServiceDep, response: Response) -> ClusterAccess:
    """The embedded database and broker of `serve --cluster`, with their passwords."""
    if service.cluster is None:
        raise HTTPException(404, "this service was not started with --cluster")
    response.headers["Cache-Control"] = "no-store"
    return service.cluster
