import io
import sys

try:
    from .command import main
except ModuleNotFoundError as error:
    print(f"The studies need {error.name}: pip install -e .", file=sys.stderr)
    sys.exit(2)

if __name__ == "__main__":
    # Redirected output on Windows would otherwise use a code page that lacks "≥".
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    sys.exit(main())
