import type { Container } from '../../observe/index.js';
import { changes, forgetChanges } from './changes.js';
import { emit, eventsOf, forest, keyOf, lineage, parentOf } from './context.js';
import { mergeText } from './parse.js';
import { stringify, Writer } from './stringify.js';
import type { ContextMembers, IsActive } from './types.js';

function listen(data: Container, name: string | number, listener: unknown, isActive: IsActive): never {
  eventsOf(data).add(String(name), listener as () => unknown, isActive);
  return forest.view(data) as never;
}

const members: { [Name in keyof ContextMembers]: (data: Container) => ContextMembers[Name] } = {
  _isDataContext: () => true,
  _isModified: (data) => Boolean(changes.get(data)?.isNew || changes.get(data)?.resend),
  _modified: (data) => changes.get(data)?.keys() ?? [],
  _propertyName: (data) => keyOf(data),
  _parent: (data) => parentOf(data),
  _events: (data) => eventsOf(data).listeners,
  isChanged: (data) => changes.get(data)?.any ?? false,
  resetChanges: (data) => () => forgetChanges(data, true),
  on:
    (data) =>
    (name: string | number, listener: unknown, isActive: IsActive = true) =>
      listen(data, name, listener, isActive),
  once: (data) => (name: string | number, listener: unknown) => listen(data, name, listener, false),
  emit:
    (data) =>
    (name, ...args) =>
      emit(data, name, args),
  emitToParent:
    (data) =>
    (name, ...args) =>
      lineage(data).filter(([context]) => emit(context, name, args)).length > 0,
  toString: (data) => (asPatch?: boolean) => new Writer().write(data, asPatch ? 'replaced' : 'document') ?? '',
  overwritingData: (data) => (text, reviver) => mergeText(forest.view(data), text, reviver, false),
  stringifyChanges:
    (data) =>
    (replacer, space, modifiedData = true, setUnmodified = true) =>
      stringify(data, replacer, space, { modifiedData, setUnmodified }),
};

export function member(data: Container, name: string | symbol): unknown {
  return Object.hasOwn(members, name) ? members[name as keyof ContextMembers](data) : undefined;
}
