import { buildProgram } from '../../cli/program.ts';
import { markdownTable } from './markdown.ts';

export function commandReference(): string {
  const program = buildProgram(() => {});
  const help = program.createHelp();
  const text = (words: string): string => words.replaceAll('<', '&lt;');
  const sections = program.commands
    .flatMap((each) => (each.commands.length > 0 ? each.commands : [each]))
    .map((command) => {
      const rows = [
        ...command.registeredArguments.map((each) => [`\`${each.name()}\``, text(help.argumentDescription(each))]),
        ...command.options.map((each) => [
          `\`${each.flags}\`${each.mandatory ? ', required' : ''}`,
          text(help.optionDescription(each)),
        ]),
      ];
      const description = command.description().replace(/^./, (first) => first.toUpperCase());
      const title = command.parent === program ? command.name() : `${command.parent!.name()} ${command.name()}`;
      return `## ${title}\n\n${description}.\n\n${markdownTable(['Argument', 'Meaning'], rows)}`;
    });
  const origin =
    'Generated from `cli/program.ts` by `npm run generate`. [Commands](../commands.md) shows them in use.\n';
  return ['# Command reference\n', origin, ...sections].join('\n');
}
