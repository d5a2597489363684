name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:

permissions:
  contents: read

env:
  NO_COLOR: "1"

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-24.04, target: x86_64-unknown-linux-gnu }
          - { os: ubuntu-24.04-arm, target: aarch64-unknown-linux-gnu }
          - { os: macos-15-intel, target: x86_64-apple-darwin }
          - { os: macos-15, target: aarch64-apple-darwin }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    env:
      BINARY: ${{ github.workspace }}/dist/knack-${{ matrix.target }}
    steps:
      - uses: actions/checkout@v5
        with:
          persist-credentials: false
      - uses: denoland/setup-deno@v2
        with:
          deno-version: 2.9.6

      # Ubuntu 24.04 denies bubblewrap user namespaces by default. The last line fails the job if
      # they are still denied, since the sandbox tests would otherwise be skipped.
      - name: Set up the sandbox
        if: runner.os == 'Linux'
        run: |
          sudo apt-get update -qq
          sudo apt-get install -y -qq --no-install-recommends bubblewrap zsh fish
          sudo sysctl -w kernel.apparmor_restrict_unprivileged_userns=0
          bwrap --unshare-all --ro-bind / / true

      # A socket's path is limited to 104 bytes, and the default temp folder uses too many of them.
      - name: Use a short temp folder
        if: runner.os == 'macOS'
        run: echo "TMPDIR=$RUNNER_TEMP" >> "$GITHUB_ENV"

      - run: deno install --frozen
      - run: deno task check
      - run: deno task test
      - run: deno task test:slow

      - name: Compile the binary
        run: deno task compile && mv dist/knack "$BINARY"
      - name: Run the end-to-end tests on the binary
        run: KNACK_BIN=$BINARY deno task test tests/e2e

      - uses: actions/upload-artifact@v4
        if: github.ref_type == 'tag'
        with:
          name: knack-${{ matrix.target }}
          path: ${{ env.BINARY }}
          if-no-files-found: error

  release:
    if: github.ref_type == 'tag'
    needs: test
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - name: Check that the tag is the version
        run: |
          chmod +x knack-*
          test "$(./knack-x86_64-unknown-linux-gnu --version)" = "knack ${GITHUB_REF_NAME#v}"
      - name: Attach the tested binaries and their checksums
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
        run: |
          sha256sum knack-* > SHA256SUMS
          gh release view "$GITHUB_REF_NAME" > /dev/null 2>&1 ||
            gh release create "$GITHUB_REF_NAME" --verify-tag --generate-notes
          gh release upload "$GITHUB_REF_NAME" --clobber knack-* SHA256SUMS
