"""What a worker must know to join a cluster service."""

from pydantic import BaseModel, Field

DATABASE_NAME = "subsetlab"


class ClusterAccess(BaseModel, frozen=True, hide_input_in_errors=True):
    hosts: list[str] = Field(description="The service's names and addresses, to try in order.")
    database_port: int
    database_password: str = Field(repr=False)
    broker_port: int
    broker_password: str = Field(repr=False)

    def database_url(self, host: str) -> str:
        place = host_and_port(host, self.database_port)
        return f"postgresql://{DATABASE_NAME}:{self.database_password}@{place}/{DATABASE_NAME}"

    def broker_url(self, host: str) -> str:
        return f"redis://:{self.broker_password}@{host_and_port(host, self.broker_port)}/0"


def host_and_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
