// Git repositories to install skills from, next to a test's project.

export const INSTALL_RECORD = "~/.local/state/knack/installed.json";

/** Commits files to `../REPOSITORY` (null deletes a file), and returns the repository's URL. */
export async function commitFiles(world, files, repository = "source") {
  for (const [name, content] of Object.entries(files)) {
    if (content === null) Deno.removeSync(world.path(`../${repository}/${name}`));
    else world.write(`../${repository}/${name}`, content);
  }
  await world.git(`../${repository}`);
  return `file://${world.root}/${repository}`;
}

/** Makes git read `github.com/owner/NAME` from `../NAME`, and forbids network protocols. */
export function mockGitHub(world) {
  Object.assign(world.env, {
    GIT_ALLOW_PROTOCOL: "file",
    GIT_CONFIG_COUNT: "1",
    GIT_CONFIG_KEY_0: `url.file://${world.root}/.insteadOf`,
    GIT_CONFIG_VALUE_0: "https://github.com/owner/",
  });
}
