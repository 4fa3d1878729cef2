from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [("jobs", "0002_run_plan")]

    operations = [
        migrations.AddField(
            model_name="run",
            name="root",
            field=models.ForeignKey(null=True, on_delete=models.SET_NULL, related_name="later_steps", to="jobs.run"),
        ),
        migrations.AddField(model_name="run", name="note", field=models.TextField(blank=True, default="")),
        migrations.AddField(model_name="run", name="starred", field=models.BooleanField(default=False)),
    ]
