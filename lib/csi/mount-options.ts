/** Options that mount(8) acts on itself, and that would put something other than the volume in place. */
const MOUNT_COMMAND_OPTIONS =
  /^(r?bind|move|remount|loop|offset|sizelimit|helper|uhelper|journal_(dev|path)|logdev|rtdev|x-[^=]*)(=|$)/i;

export function mountOptionProblem(options: string[]): string | undefined {
  const refused = options.flatMap((each) => each.split(',')).find((option) => MOUNT_COMMAND_OPTIONS.test(option));
  return refused && `mount option ${JSON.stringify(refused)} is not allowed`;
}
