"""The first format. catalogd/store/schema.py explains the columns."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "alerts", sa.Column("history_id", sa.Integer(), nullable=False), sa.PrimaryKeyConstraint("history_id")
    )
    op.create_table(
        "areas",
        sa.Column("path", sa.LargeBinary(), nullable=False),
        sa.Column("is_root", sa.Boolean(), nullable=False),
        sa.Column("online", sa.Boolean(), nullable=False),
        sa.Column("mount", sa.LargeBinary(), nullable=False),
        sa.Column("folder_id", sa.Integer(), nullable=False),
        sa.PrimaryKeyConstraint("path"),
    )
    op.create_table(
        "history",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("track_id", sa.Integer(), nullable=False),
        sa.Column("time", sa.Text(), nullable=False),
        sa.Column("path", sa.LargeBinary(), nullable=False),
        sa.Column("event", sa.Text(), nullable=False),
        sa.Column("detail", sa.JSON(), nullable=False),
        sa.Column("changes", sa.JSON()),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index("history_by_track", "history", ["track_id"])
    op.create_table(
        "images",
        sa.Column("sha256", sa.Text(), nullable=False),
        sa.Column("thumbnail", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("sha256"),
    )
    op.create_table(
        "tracks",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("path", sa.LargeBinary(), nullable=False),
        sa.Column("status", sa.Text(), nullable=False),
        sa.Column("size", sa.Integer(), nullable=False),
        sa.Column("mtime_ns", sa.Integer(), nullable=False),
        sa.Column("ctime_ns", sa.Integer(), nullable=False),
        sa.Column("inode", sa.Integer(), nullable=False),
        sa.Column("device", sa.Integer(), nullable=False),
        sa.Column("inputs", sa.Integer(), nullable=False),
        sa.Column("whole_print", sa.LargeBinary()),
        sa.Column("audio_print", sa.LargeBinary()),
        sa.Column("rest_print", sa.LargeBinary()),
        sa.Column("audio_length", sa.Integer()),
        sa.Column("audio_key", sa.LargeBinary()),
        sa.Column("md5_decoded", sa.Text()),
        sa.Column("baseline_whole", sa.LargeBinary()),
        sa.Column("baseline_audio", sa.LargeBinary()),
        sa.Column("baseline_rest", sa.LargeBinary()),
        sa.Column("baseline_length", sa.Integer()),
        sa.Column("baseline_md5", sa.Text()),
        sa.Column("lost_audio", sa.LargeBinary()),
        sa.Column("lost_rest", sa.LargeBinary()),
        sa.Column("failing", sa.Boolean(), nullable=False),
        sa.Column("needs_action", sa.Boolean(), nullable=False),
        sa.Column("added_at", sa.Text(), nullable=False),
        sa.Column("checked_at", sa.Text(), nullable=False),
        sa.Column("verified_at", sa.Text()),
        sa.Column("last_good_at", sa.Text()),
        sa.Column("flagged_at", sa.Text()),
        sa.Column("codec", sa.Text()),
        sa.Column("format", sa.Text()),
        sa.Column("sample_rate", sa.Integer()),
        sa.Column("channels", sa.Integer()),
        sa.Column("bits_per_sample", sa.Integer()),
        sa.Column("samples", sa.Integer()),
        sa.Column("duration", sa.Float()),
        sa.Column("md5_stored", sa.Text()),
        sa.Column("title", sa.Text()),
        sa.Column("album", sa.Text()),
        sa.Column("album_artist", sa.Text()),
        sa.Column("date", sa.Text()),
        sa.Column("position", sa.Text()),
        sa.Column("year", sa.Integer()),
        sa.Column("track", sa.Integer()),
        sa.Column("track_total", sa.Integer()),
        sa.Column("disc", sa.Integer()),
        sa.Column("disc_total", sa.Integer()),
        sa.Column("album_key", sa.Integer(), nullable=False),
        sa.Column("sort_key", sa.Text(), nullable=False),
        sa.Column("artists", sa.JSON(), nullable=False),
        sa.Column("genres", sa.JSON(), nullable=False),
        sa.Column("findings", sa.JSON(), nullable=False),
        sa.Column("accepted_findings", sa.JSON(), nullable=False),
        sa.Column("fields", sa.JSON(), nullable=False),
        sa.Column("tags", sa.JSON(), nullable=False),
        sa.Column("audio_report", sa.JSON()),
        sa.PrimaryKeyConstraint("id"),
        sqlite_autoincrement=True,
    )
    op.create_index("tracks_by_album", "tracks", ["album_key"])
    op.create_index("tracks_by_audio", "tracks", ["audio_length", "audio_key"])
    op.create_index("tracks_by_check", "tracks", ["checked_at"])
    op.create_index("tracks_by_path", "tracks", ["path"])
    op.create_index("tracks_in_order", "tracks", ["sort_key"])
    op.create_index(
        "tracks_present", "tracks", ["path"], unique=True, sqlite_where=sa.text("status != 'missing'")
    )
    op.create_table(
        "details",
        sa.Column("track_id", sa.Integer(), nullable=False),
        sa.Column("lyrics", sa.JSON()),
        sa.Column("shown", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(["track_id"], ["tracks.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("track_id"),
    )
    op.create_table(
        "identities",
        sa.Column("key", sa.Integer(), nullable=False),
        sa.Column("track_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(["track_id"], ["tracks.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("key", "track_id"),
        sqlite_with_rowid=False,
    )
    op.create_index("identities_by_track", "identities", ["track_id"])
    op.create_table(
        "terms",
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("track_id", sa.Integer(), nullable=False),
        sa.Column("ordinal", sa.Integer(), nullable=False),
        sa.Column("folded", sa.Text(), nullable=False),
        sa.Column("value", sa.Text()),
        sa.Column("number", sa.Float()),
        sa.ForeignKeyConstraint(["track_id"], ["tracks.id"], ondelete="CASCADE"),
        sa.PrimaryKeyConstraint("name", "track_id", "ordinal"),
        sqlite_with_rowid=False,
    )
    op.create_index("terms_by_track", "terms", ["track_id"])
    op.execute("CREATE VIRTUAL TABLE lyrics_search USING fts5(folded, tokenize='trigram case_sensitive 1')")
    op.execute(
        "CREATE TRIGGER details_deleted AFTER DELETE ON details WHEN old.lyrics IS NOT NULL"
        " BEGIN DELETE FROM lyrics_search WHERE rowid = old.track_id; END"
    )
    op.execute(
        "CREATE TRIGGER history_updated BEFORE UPDATE ON history"
        " BEGIN SELECT RAISE(ABORT, 'the history is append-only'); END"
    )
    op.execute(
        "CREATE TRIGGER history_deleted BEFORE DELETE ON history"
        " BEGIN SELECT RAISE(ABORT, 'the history is append-only'); END"
    )
    op.execute("PRAGMA application_id = 1128354884")
