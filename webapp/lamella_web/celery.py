"""The Celery application. Messages carry only ids: the database holds everything else.

Celery reads the broker's address from CELERY_BROKER_URL, which `serve` sets. Without it, runs wait in the database
until `serve` next starts.
"""

import os

from celery import Celery

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "lamella_web.settings")

app = Celery("lamella", include=["lamella_web.jobs.tasks"])
app.conf.update(
    broker_url="memory://",
    broker_connection_retry_on_startup=True,
    task_ignore_result=True,
    # With early acknowledgement a process would reserve a second run while it is busy with a long one.
    task_acks_late=True,
    worker_prefetch_multiplier=1,
    worker_enable_remote_control=False,
    worker_hijack_root_logger=False,
)
