function model = slfvflow_open(period, parameters)
% Load and compile the model that the environment names, and leave it in fast restart.

    [folder, name] = fileparts(getenv('SLFVFLOW_MODEL'));
    addpath(folder);
    % Simulators run side by side, and must not share generated files.
    scratch = getenv('SLFVFLOW_SCRATCH');
    Simulink.fileGenControl('set', 'CacheFolder', scratch, 'CodeGenFolder', scratch);
    load_system(getenv('SLFVFLOW_MODEL'));

    model = struct('name', name, 'period', period, 'start', str2double(getenv('SLFVFLOW_START')));
    inputs = jsondecode(getenv('SLFVFLOW_INPUTS'));
    given = parameters;
    for field = reshape(fieldnames(inputs), 1, [])
        given.(field{1}) = inputs.(field{1});
    end
    model.ports = root_inports(name, given);
    model = define(model, rmfield(given, {model.ports.name}));
    require_used(model);

    own_configuration(name);
    set_param(name, 'StartTime', sprintf('%.17g', model.start), 'LoadInitialState', 'off', ...
        'ReturnWorkspaceOutputs', 'on', 'SaveOutput', 'on', 'OutputSaveName', 'yout', ...
        'SaveFormat', 'Dataset', 'DatasetSignalFormat', 'timeseries', ...
        'LimitDataPoints', 'off', 'Decimation', '1', ...
        'SaveFinalState', 'on', 'SaveOperatingPoint', 'on', 'FinalStateName', 'slfvflow_point');
    set_param(name, 'FastRestart', 'on');
    [~, ~, model.outputs] = slfvflow_run(model, [], struct(), 0, 0);
    require_kept(model, given);
end

function ports = root_inports(model, given)
% In the order of their numbers, each with the value that it has unless a RUN gives another.
    ramps = regexp(getenv('SLFVFLOW_RAMPS'), '\S+', 'match');
    blocks = find_system(model, 'SearchDepth', 1, 'BlockType', 'Inport');
    ports = struct('name', {}, 'sample', {}, 'value', {});
    switches = {'off', 'on'};
    for k = 1:numel(blocks)
        name = regexprep(get_param(blocks{k}, 'Name'), '\W+', '_');
        if ~isfield(given, name)
            error('slfvflow:undriven', ['nothing drives the root Inport ''%s''; ' ...
                'give it a value in the scenarios, or in simulator.parameters'], name);
        end
        set_param(blocks{k}, 'Interpolate', switches{1 + any(strcmp(name, ramps))});
        sample = sample_of(get_param(blocks{k}, 'OutDataTypeStr'));
        number = str2double(get_param(blocks{k}, 'Port'));
        ports(number) = struct('name', name, 'sample', sample, 'value', given.(name));
    end
    stray = setdiff(ramps, {ports.name});
    if ~isempty(stray)
        error('slfvflow:ramp', '''%s'' is not a root Inport, so it cannot be a ramp', stray{1});
    end
end

function sample = sample_of(type)
    sample = 0;
    if strcmp(type, 'boolean')
        sample = false;
    elseif ~isempty(regexp(type, '^(single|u?int(8|16|32|64))$', 'once'))
        sample = cast(0, type);
    end
end

function model = define(model, values)
% Give each variable its value in the workspace where the model looks for it.
    own = get_param(model.name, 'ModelWorkspace');
    model.workspaces = struct();
    for field = reshape(fieldnames(values), 1, [])
        name = field{1};
        model.originals.(name) = read(model, name);
        value = slfvflow_like(values.(name), model.originals.(name), name);
        if hasVariable(own, name)
            assignin(own, name, value);
            model.workspaces.(name) = model.name;
        else
            Simulink.data.assigninGlobal(model.name, name, value);
            model.workspaces.(name) = 'global-workspace';
        end
    end
end

function value = read(model, name)
    own = get_param(model.name, 'ModelWorkspace');
    value = [];
    if hasVariable(own, name)
        value = getVariable(own, name);
    elseif Simulink.data.existsInGlobal(model.name, name)
        value = Simulink.data.evalinGlobal(model.name, name);
    end
end

function require_used(model)
% A misspelt input would otherwise be set without effect, and every scenario would be the same.
    used = Simulink.findVars(model.name, 'SearchReferencedModels', 'on');
    used = arrayfun(@(variable) variable.Name, used, 'UniformOutput', false);
    unused = setdiff(fieldnames(model.workspaces), used);
    if ~isempty(unused)
        error('slfvflow:unused', 'the model uses no variable ''%s''; it uses: %s', ...
            unused{1}, strjoin([reshape(used, 1, []), {model.ports.name}], ', '));
    end
end

function require_kept(model, given)
% InitFcn runs as the model is compiled, and often sets its variables.
    for field = reshape(fieldnames(model.workspaces), 1, [])
        name = field{1};
        wanted = slfvflow_like(given.(name), model.originals.(name), name);
        if ~isequaln(plain(read(model, name)), plain(wanted))
            error('slfvflow:overwritten', ['the model sets ''%s'' itself as it is compiled, ' ...
                'as by its InitFcn; move that to its PreLoadFcn'], name);
        end
    end
end

function value = plain(value)
    if isa(value, 'Simulink.Parameter')
        value = value.Value;
    end
end

function own_configuration(model)
% The settings of a configuration reference cannot be changed through the model.
    active = getActiveConfigSet(model);
    if isa(active, 'Simulink.ConfigSetRef')
        own = attachConfigSetCopy(model, getRefConfigSet(active), true);
        setActiveConfigSet(model, get_param(own, 'Name'));
    end
end
