import gc


def main() -> None:
    # Start-up makes many objects and no garbage, and collecting them would be a fifth of a short command.
    gc.set_threshold(200_000, 10, 10)
    try:
        from catalogd.cli.app import app
    except KeyboardInterrupt:
        raise SystemExit(130) from None
    try:
        app(prog_name="catalogd")
    finally:
        gc.freeze()  # The same at exit.


if __name__ == "__main__":
    main()
