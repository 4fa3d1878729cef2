"""The Celery application. A message only wakes a worker, which then asks the database what to do.

With no broker configured, runs wait in the database until a worker starts.
"""

import logging
import os
from pathlib import Path

from celery import Celery

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "lamella_web.settings")

WORK_TASK = "lamella.work"
FILESYSTEM = "filesystem://"

logger = logging.getLogger(__name__)
app = Celery("lamella", include=["lamella_web.jobs.tasks"])
app.conf.update(
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    task_ignore_result=True,
    task_publish_retry=False,
    # With early acknowledgement a busy process would reserve the message that should wake an idle one.
    task_acks_late=True,
    worker_prefetch_multiplier=1,
    # A dead process keeps its message, and so its successor idle, for this many seconds.
    worker_lost_wait=0.1,
    worker_enable_remote_control=False,
    worker_hijack_root_logger=False,
)


def use_broker(url: str) -> None:
    """`filesystem://FOLDER` passes messages through files. Child processes inherit the choice."""
    os.environ["LAMELLA_BROKER_URL"] = url
    folder = url.removeprefix(FILESYSTEM)
    if url.startswith(FILESYSTEM) and folder:
        file_options = {
            "data_folder_in": str(Path(folder)),
            "data_folder_out": str(Path(folder)),
            "control_folder": str(Path(folder).with_name("control")),
            "polling_interval": 0.1,
        }
        app.conf.update(broker_url=FILESYSTEM, broker_transport_options=file_options)
        return
    if url in ("", FILESYSTEM):  # `serve` has yet to start a broker, or to choose the folder
        url = "memory://"
    # A request must not wait long for a broker that is away.
    socket_options = {"max_retries": 0, "socket_connect_timeout": 2, "socket_timeout": 10}
    app.conf.update(broker_url=url, broker_transport_options=socket_options)


def wake(lane: str, workers: int = 1) -> bool:
    """False if the broker is away. Nothing is lost then, since the sweep wakes workers again."""
    try:
        for _ in range(workers):
            app.send_task(WORK_TASK, args=[lane], queue=f"lamella-{lane}")
    except Exception as error:
        logger.warning("the broker does not answer: %s", type(error).__name__)
        return False
    return True


def broker_answers() -> bool:
    try:
        with app.connection_for_write() as connection:
            connection.ensure_connection(max_retries=0)
    except Exception:
        return False
    return True


use_broker(os.environ.get("LAMELLA_BROKER_URL", ""))
